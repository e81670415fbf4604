package replay

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/internal/timeline"
)

// nearby is how far a remembered time may be off: together, the minute around it.
const nearby = 30 * time.Second

// answer is what Why finds.
type answer struct {
	Session string             `json:"session"`
	People  []*timeline.Person `json:"participants"`
	At      controller.Time    `json:"at,omitempty"`
	// Findings are about the moment asked for, or else the outages of the whole session.
	Findings []*timeline.Statement `json:"findings"`
	Attempts []*timeline.Attempt   `json:"attempts"`
	// Emergencies are the session's, whoever raised them: all, or those around the moment asked for.
	Emergencies []*timeline.Statement `json:"emergencies,omitempty"`
	// Calls are about the call itself: that it was refused, or that its media failed or moved.
	Calls []*timeline.Statement `json:"calls,omitempty"`
	Error string                `json:"error,omitempty"`

	timeline *timeline.Timeline
	clock    clock
	minute   timeline.Citation // the entries within nearby of At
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
	a := &answer{
		Session:  id,
		At:       options.At.in(r.opened, 0),
		Findings: []*timeline.Statement{},
		clock:    clock{options.Zone},
	}
	var readErr error
	a.timeline, readErr = r.buildTimeline(a.noteEntry)
	if a.timeline == nil {
		return nil, readErr
	}
	if refused := a.addRefusals(options.Participants[0]); refused {
		return a, readErr
	}
	a.People, err = find(a.timeline, options.Participants[0], readErr)
	if err != nil {
		return nil, err
	}
	if readErr != nil {
		a.Error = readErr.Error()
	}
	a.Attempts = a.timeline.AttemptsOf(a.People)
	a.addMedia(options.At.set)
	if options.At.set {
		a.narrow()
	} else {
		a.addErasure()
		a.addOutages(a.People[0].Present[0].From, a.timeline.Until)
	}
	a.addEmergencies(options.At.set)
	for _, attempt := range a.Attempts {
		attempt.Person = slices.Index(a.People, a.timeline.People[attempt.Person])
	}
	return a, readErr
}

func (a *answer) noteEntry(e *journal.Entry) {
	switch {
	case e.At.Sub(a.At).Abs() > nearby:
	case a.minute == nil:
		a.minute = timeline.Citation{{e.Seq, e.Seq}}
	default:
		a.minute[0][1] = e.Seq
	}
}

func (a *answer) distance(attempt *timeline.Attempt) time.Duration {
	return max(attempt.From.Sub(a.At), a.At.Sub(attempt.To), 0)
}

// narrow keeps the attempt nearest to the moment, and says how things stood if none covers it.
func (a *answer) narrow() {
	var nearest *timeline.Attempt
	for _, attempt := range a.Attempts {
		if nearest == nil || a.distance(attempt) <= a.distance(nearest) {
			nearest = attempt
		}
	}
	a.Attempts = a.Attempts[:0]
	if nearest != nil {
		a.Attempts = append(a.Attempts, nearest)
		if a.distance(nearest) == 0 {
			return
		}
	}
	if a.At <= a.timeline.ErasedUntil {
		a.addErasure()
		return
	}
	name := a.People[0].Name()
	none := nearest == nil || a.distance(nearest) > nearby
	switch {
	case !none:
	case a.timeline.ErasedUntil != 0 && a.At.Add(-nearby) <= a.timeline.ErasedUntil:
		a.addErasure()
		return
	case a.Error != "" && a.At > a.timeline.Until:
		a.find(a.At, a.lastEntry(), "The journal is damaged before that time, so it cannot tell.")
		return
	case a.timeline.Session.Role == controller.Client:
		a.find(a.At, a.minute, "The handset of %s made no request within %.0f s of that time.", name, nearby.Seconds())
	default:
		a.find(a.At, a.minute, "No request from %s reached the relay within %.0f s of that time.",
			name, nearby.Seconds())
	}
	down := a.addOutages(a.At.Add(-nearby), a.At.Add(nearby))
	if a.addPresence() && none && !down && !a.hasMediaFault() && a.timeline.Session.Role != controller.Client {
		a.addService()
	}
}

func (a *answer) find(at controller.Time, entries timeline.Citation, format string, args ...any) {
	a.Findings = append(a.Findings, &timeline.Statement{
		At:      at,
		Text:    fmt.Sprintf(format, args...),
		Entries: append(timeline.Citation{}, entries...),
	})
}

// addErasure says so if retention has taken the session's first entries.
func (a *answer) addErasure() {
	if until := a.timeline.ErasedUntil; until != 0 {
		a.find(until, nil, "The entries up to here have been erased under the retention policy, "+
			"so it cannot tell of an attempt that began before.")
	}
}

func (a *answer) lastEntry() timeline.Citation {
	return timeline.Citation{{a.timeline.Entries, a.timeline.Entries}}
}

func (a *answer) addOutages(from, to controller.Time) (found bool) {
	for _, m := range a.timeline.Marks {
		if m.Kind != timeline.MarkOutage || m.At > to || m.To < from && !m.Open {
			continue
		}
		statement := m.Statement
		if m.At <= a.At && (a.At <= m.To || m.Open) {
			statement.Text += " That covers the time asked about."
		}
		a.Findings = append(a.Findings, &statement)
		found = true
	}
	return found
}

func (a *answer) addEmergencies(onlyNearby bool) {
	for _, m := range a.timeline.Marks {
		isNearby := m.At <= a.At.Add(nearby) && m.To >= a.At.Add(-nearby)
		if (m.Kind == timeline.MarkEmergency || m.Kind == timeline.MarkAlarm) && (isNearby || !onlyNearby) {
			a.Emergencies = append(a.Emergencies, &m.Statement)
		}
	}
}

// addPresence says so if the participant was not in the session at the moment.
func (a *answer) addPresence() (present bool) {
	var spans []timeline.Span
	for _, p := range a.People {
		spans = append(spans, p.Present...)
	}
	slices.SortFunc(spans, func(a, b timeline.Span) int { return cmp.Compare(a.From, b.From) })
	if slices.ContainsFunc(spans, func(s timeline.Span) bool { return s.From <= a.At && (a.At <= s.To || s.Open) }) {
		return true
	}
	name := a.People[0].Name()
	switch next := slices.IndexFunc(spans, func(s timeline.Span) bool { return s.From > a.At }); {
	case a.At < a.timeline.Opened:
		a.find(a.timeline.Opened, timeline.Citation{{1, 1}}, "The session did not open until %s later.",
			timeline.Length(a.timeline.Opened.Sub(a.At)))
	case a.timeline.Ended && a.At > a.timeline.Until:
		a.find(a.timeline.Until, a.lastEntry(), "The session had ended %s before.",
			timeline.Length(a.At.Sub(a.timeline.Until)))
	case next == 0:
		a.find(spans[0].From, spans[0].Entries[:1], "%s did not join until %s later.",
			name, timeline.Length(spans[0].From.Sub(a.At)))
	default:
		left := spans[len(spans)-1]
		if next > 0 {
			left = spans[next-1]
		}
		a.find(left.To, left.Entries, "%s had left the session %s before.", name, timeline.Length(a.At.Sub(left.To)))
	}
	return false
}

// addService tells of a relay that was at work, as far as the journal shows.
func (a *answer) addService() {
	if a.At.Add(-nearby) > a.timeline.Until {
		a.find(a.timeline.Until, a.lastEntry(),
			"The journal holds nothing after this: either the session has been quiet, "+
				"or no relay has carried on with it.")
		return
	}
	a.find(a.At, a.minute, "No outage of the relay is recorded then. If the button was pressed, "+
		"the handset did not send the request or the network lost it.")
	for _, other := range a.timeline.Attempts {
		for _, span := range other.Spans {
			if (span.Kind == timeline.SpanTalking || span.Kind == timeline.SpanRevoked) &&
				span.From <= a.At && a.At < span.To {
				a.find(a.At, other.Statements[0].Entries, "%s was talking then%s.",
					a.timeline.People[other.Person].Name(), onFloor(other.Floor))
			}
		}
	}
}
