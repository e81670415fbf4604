package replay

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/internal/story"
)

// nearby is how far a remembered time may be off: together, the minute around it.
const nearby = 30 * time.Second

// answer is what Why finds.
type answer struct {
	Session string          `json:"session"`
	People  []*story.Person `json:"participants"`
	At      controller.Time `json:"at,omitempty"`
	// Findings are about the moment asked for, or else the outages of the whole session.
	Findings []*story.Statement `json:"findings"`
	Attempts []*story.Attempt   `json:"attempts"`
	Error    string             `json:"error,omitempty"`

	story  *story.Story
	clock  clock
	minute story.Citation // the entries within nearby of At
}

// ask returns nil if it has nothing to tell, and may return an answer with the damage that cut it short.
func ask(src journal.Source, id string, options Options) (*answer, error) {
	r, err := open(src, id, Options{})
	if err != nil {
		return nil, err
	}
	if len(options.Participants) != 1 {
		return nil, &controller.FieldError{Field: "participant", Problem: "one id, URI or nickname is required"}
	}
	a := &answer{Session: id, At: options.At.in(r.opened, 0), Findings: []*story.Statement{}, clock: clock{options.Zone}}
	var readErr error
	if a.story, readErr = r.story(a.noteEntry); a.story == nil {
		return nil, readErr
	}
	if a.People, err = find(a.story, options.Participants[0], readErr); err != nil {
		return nil, err
	}
	if readErr != nil {
		a.Error = readErr.Error()
	}
	if a.Attempts = a.story.AttemptsOf(a.People); options.At.set {
		a.narrow()
	} else {
		a.addOutages(a.People[0].Present[0].From, a.story.Until)
	}
	for _, attempt := range a.Attempts {
		attempt.Person = slices.Index(a.People, a.story.People[attempt.Person])
	}
	return a, readErr
}

func (a *answer) noteEntry(e *journal.Entry) {
	switch {
	case e.At.Sub(a.At).Abs() > nearby:
	case a.minute == nil:
		a.minute = story.Citation{{e.Seq, e.Seq}}
	default:
		a.minute[0][1] = e.Seq
	}
}

func (a *answer) distance(attempt *story.Attempt) time.Duration {
	return max(attempt.From.Sub(a.At), a.At.Sub(attempt.To), 0)
}

// narrow keeps the attempt nearest to the moment, and says how things stood if none covers it.
func (a *answer) narrow() {
	var nearest *story.Attempt
	for _, attempt := range a.Attempts {
		if nearest == nil || a.distance(attempt) <= a.distance(nearest) {
			nearest = attempt
		}
	}
	if a.Attempts = a.Attempts[:0]; nearest != nil {
		if a.Attempts = append(a.Attempts, nearest); a.distance(nearest) == 0 {
			return
		}
	}
	name, none := a.People[0].Name(), nearest == nil || a.distance(nearest) > nearby
	switch {
	case !none:
	case a.Error != "" && a.At > a.story.Until:
		a.find(a.At, a.lastEntry(), "The journal is damaged before that time, so it cannot tell.")
		return
	case a.story.Session.Role == controller.Client:
		a.find(a.At, a.minute, "The handset of %s made no request within %.0f s of that time.", name, nearby.Seconds())
	default:
		a.find(a.At, a.minute, "No request from %s reached the relay within %.0f s of that time.", name, nearby.Seconds())
	}
	down := a.addOutages(a.At.Add(-nearby), a.At.Add(nearby))
	if a.addPresence() && none && !down && a.story.Session.Role != controller.Client {
		a.addService()
	}
}

func (a *answer) find(at controller.Time, entries story.Citation, format string, args ...any) {
	a.Findings = append(a.Findings, &story.Statement{At: at, Text: fmt.Sprintf(format, args...), Entries: append(story.Citation{}, entries...)})
}

func (a *answer) lastEntry() story.Citation {
	return story.Citation{{a.story.Entries, a.story.Entries}}
}

func (a *answer) addOutages(from, to controller.Time) (found bool) {
	for _, m := range a.story.Marks {
		if m.Kind != story.MarkOutage || m.At > to || m.To < from && !m.Open {
			continue
		}
		statement := m.Statement
		if m.At <= a.At && (a.At <= m.To || m.Open) {
			statement.Text += " That covers the time asked about."
		}
		a.Findings, found = append(a.Findings, &statement), true
	}
	return found
}

// addPresence says so if the participant was not in the session at the moment.
func (a *answer) addPresence() (present bool) {
	var spans []story.Span
	for _, p := range a.People {
		spans = append(spans, p.Present...)
	}
	slices.SortFunc(spans, func(a, b story.Span) int { return cmp.Compare(a.From, b.From) })
	if slices.ContainsFunc(spans, func(s story.Span) bool { return s.From <= a.At && (a.At <= s.To || s.Open) }) {
		return true
	}
	name := a.People[0].Name()
	switch next := slices.IndexFunc(spans, func(s story.Span) bool { return s.From > a.At }); {
	case a.At < a.story.Opened:
		a.find(a.story.Opened, story.Citation{{1, 1}}, "The session did not open until %s later.", story.Length(a.story.Opened.Sub(a.At)))
	case a.story.Ended && a.At > a.story.Until:
		a.find(a.story.Until, a.lastEntry(), "The session had ended %s before.", story.Length(a.At.Sub(a.story.Until)))
	case next == 0:
		a.find(spans[0].From, spans[0].Entries[:1], "%s did not join until %s later.", name, story.Length(spans[0].From.Sub(a.At)))
	default:
		left := spans[len(spans)-1]
		if next > 0 {
			left = spans[next-1]
		}
		a.find(left.To, left.Entries, "%s had left the session %s before.", name, story.Length(a.At.Sub(left.To)))
	}
	return false
}

// addService tells of a relay that was at work, as far as the journal shows.
func (a *answer) addService() {
	if a.At.Add(-nearby) > a.story.Until {
		a.find(a.story.Until, a.lastEntry(), "The journal holds nothing after this: either the session has been quiet, or no relay has carried on with it.")
		return
	}
	a.find(a.At, a.minute, "No outage of the relay is recorded then. If the button was pressed, the handset did not send the request or the network lost it.")
	for _, other := range a.story.Attempts {
		for _, span := range other.Spans {
			if (span.Kind == story.SpanTalking || span.Kind == story.SpanRevoked) && span.From <= a.At && a.At < span.To {
				a.find(a.At, other.Statements[0].Entries, "%s was talking then%s.", a.story.People[other.Person].Name(), onFloor(other.Floor))
			}
		}
	}
}
