package journal

import "github.com/talkstick/talkstick/controller"

// LabelKind is a way to find a session without reading it. Labels hold values as they were
// given, so which spellings count as the same is up to the search, not the format.
type LabelKind string

// A session has a label for its group, and three for everyone who ever joined it.
const (
	LabelGroup LabelKind = "group"
	LabelID    LabelKind = "id"
	LabelURI   LabelKind = "uri"
	LabelNick  LabelKind = "nick"
)

// LabelAlarm has the kind of each alarm that was raised in a session.
const LabelAlarm LabelKind = "alarm"

// Labels returns the labels that an event gives its session, each as kind:value.
func Labels(ev *controller.Event) []string {
	var labels []string
	add := func(kind LabelKind, value string) {
		if value != "" {
			labels = append(labels, string(kind)+":"+value)
		}
	}
	switch {
	case ev.Kind == controller.Open && ev.Session != nil:
		add(LabelGroup, ev.Session.Group)
	case ev.Kind == controller.Join && ev.Member != nil:
		add(LabelID, ev.Member.ID)
		add(LabelURI, ev.Member.URI)
		add(LabelNick, ev.Member.Nick)
	}
	add(LabelAlarm, string(ev.Emergency))
	return labels
}
