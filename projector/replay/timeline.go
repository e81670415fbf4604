package replay

import (
	"encoding/json"
	"errors"
	"io"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/internal/handsets"
	"github.com/talkstick/talkstick/projector/internal/timeline"
	"github.com/talkstick/talkstick/projector/internal/voice"
)

// timelineView is all that the console needs to draw a session.
type timelineView struct {
	*timeline.Timeline
	From     controller.Time   `json:"from"`
	At       controller.Time   `json:"at,omitempty"`      // where it was asked to stop
	Partial  bool              `json:"partial,omitempty"` // the options left some of the session out
	Handsets []*handsets.Track `json:"handsets"`
	// Voice is "g711", "opus" or "other" if any was recorded, or "gone" if the journal no longer has it.
	Voice string `json:"voice,omitempty"`
	// Codecs names those of the recording, and Sounds the formats of replay that hold any of it.
	Codecs []string `json:"codecs,omitempty"`
	Sounds []string `json:"sounds,omitempty"`
	Error  string   `json:"error,omitempty"`

	// A file carries its own sound, up to ClipsUntil if there was more than it can hold.
	Clips      []clip          `json:"clips,omitempty"`
	ClipsUntil controller.Time `json:"clips_until,omitempty"`
}

type clip struct {
	At  controller.Time `json:"at"`
	PCM []byte          `json:"pcm"` // 16-bit, little-endian
}

// Timeline writes the lanes, explanations and totals that the console draws, as one JSON object.
func Timeline(w io.Writer, src journal.Source, id string, options Options) error {
	_, t, readErr := openView(src, id, options)
	if t == nil {
		return readErr
	}
	return errors.Join(readErr, json.NewEncoder(w).Encode(t))
}

// openView opens a session and builds its view. For a damaged journal it returns the view as far as the
// damage, along with the error. After any other failure the view is nil.
func openView(src journal.Source, id string, options Options) (*reading, *timelineView, error) {
	r, err := open(src, id, options)
	if err != nil {
		return nil, nil, err
	}
	t, err := r.view()
	return r, t, err
}

func (r *reading) view() (*timelineView, error) {
	var (
		tracker  handsets.Tracker
		codecs   voice.Codecs
		recorded []recordedCodec
	)
	t := &timelineView{From: max(r.from, r.opened, r.erasedUntil)}
	t.Partial = r.chosen != nil || t.From > r.opened
	if r.until != projector.Forever {
		t.At = r.until
	}
	s, err := r.buildTimeline(func(e *journal.Entry) {
		tracker.Add(e)
		if e.Event != nil {
			codecs.Observe(e.Event)
		}
		isRecorded := r.session.Record && (e.Fate == controller.Relayed || e.Fate == controller.Buffered)
		if isRecorded && isPacket(e) && e.At >= r.from {
			recorded = withCodec(recorded, &codecs, e.Event)
		}
	})
	t.describeVoice(recorded)
	t.Timeline = s
	if s == nil {
		return nil, err
	}
	if err != nil {
		t.Error = err.Error()
	}
	if t.Voice != "" && r.contentIsGone() {
		t.Voice = "gone"
		t.Sounds = nil
	}
	t.From = min(t.From, s.Until)
	t.Partial = t.Partial || r.until != projector.Forever && !s.Ended
	t.narrow(r.shows)
	t.addHandsets(tracker.Tracks(s.Until, r.exact))
	return t, err
}

func (t *timelineView) describeVoice(recorded []recordedCodec) {
	for _, c := range recorded {
		t.Codecs = append(t.Codecs, c.name)
		t.Sounds = append(t.Sounds, c.formats...)
		switch {
		case c.formats[0] == "wav":
			t.Voice = "g711"
		case c.formats[0] == "ogg" && t.Voice != "g711":
			t.Voice = "opus"
		case t.Voice == "":
			t.Voice = "other"
		}
	}
	slices.Sort(t.Sounds)
	t.Sounds = slices.DeleteFunc(slices.Compact(t.Sounds), func(format string) bool { return format == "pcap" })
}

func (r *reading) contentIsGone() bool {
	stopAtFirst := func(*journal.Entry) error { return errStopReading }
	return journal.Read(journal.OrEmpty(r.src), journal.ContentStream(r.id), 1, stopAtFirst) == nil
}

// addHandsets keeps the tracks of the people who are shown, from where the timeline begins.
func (t *timelineView) addHandsets(tracks []*handsets.Track) {
	shown := map[string]bool{}
	for _, p := range t.People {
		shown[p.ID] = true
	}
	t.Handsets = slices.DeleteFunc(tracks, func(track *handsets.Track) bool { return !shown[track.ID] })
	for _, track := range t.Handsets {
		if t.From > t.Opened {
			track.StartAt(t.From)
		}
	}
}

// narrow leaves out other people's lanes.
func (t *timelineView) narrow(shows func(id string) bool) {
	everyone := t.People
	t.People = slices.DeleteFunc(slices.Clone(everyone), func(p *timeline.Person) bool { return !shows(p.ID) })
	t.Attempts = slices.DeleteFunc(t.Attempts, func(a *timeline.Attempt) bool { return !shows(a.Who) })
	if len(t.People) < len(everyone) {
		for _, a := range t.Attempts {
			a.Person = slices.Index(t.People, everyone[a.Person])
		}
	}
}
