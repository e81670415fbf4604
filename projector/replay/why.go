package replay

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/internal/timeline"
	"github.com/talkstick/talkstick/projector/when"
)

const (
	// nearby is how far a remembered time may be off: together, the minute around it.
	nearby = 30 * time.Second
	// reach is how far from a time the nearest attempt or call is looked for, in a long session or in a group.
	reach = 10 * time.Minute
)

// answer is what Why finds.
type answer struct {
	Session string             `json:"session"`
	People  []*timeline.Person `json:"participants"`
	At      controller.Time    `json:"at,omitempty"`
	// From and Until are the part of a long session that was read. The totals are then of that part.
	From  controller.Time `json:"from,omitempty"`
	Until controller.Time `json:"until,omitempty"`
	// Findings are about the moment asked for, or else the outages of the whole session.
	Findings []*timeline.Statement `json:"findings"`
	Attempts []*timeline.Attempt   `json:"attempts"`
	// Emergencies are the session's, whoever raised them: all, or those around the moment asked for.
	Emergencies []*timeline.Statement `json:"emergencies,omitempty"`
	// Calls are about the call itself: that it was refused or not taken, or that its media failed or moved.
	Calls []*timeline.Statement `json:"calls,omitempty"`
	Error string                `json:"error,omitempty"`

	timeline *timeline.Timeline
	clock    clock
	timed    bool              // a time is asked about
	period   when.Period       // all that it means, from At on
	minute   timeline.Citation // the entries within nearby of At
}

// ask is askSession, and also answers for someone who was not in the part of a long session that it has read.
func ask(src journal.Source, id string, options Options) (*answer, error) {
	a, err := askSession(src, id, options)
	if _, isAbsent := errors.AsType[absent](err); !isAbsent {
		return a, err
	}
	if a.Until == 0 {
		return nil, err
	}
	name := options.Participants[0]
	if options.Catalog != nil {
		if err := unlessElsewhere(err, name, options.Catalog); err != nil {
			return nil, err
		}
	}
	a.find(a.At, nil, "%s was not in session %s within %.0f minutes of that time.", name, id, reach.Minutes())
	return a, nil
}

// askSession returns nil if it has nothing to tell. It may return an answer with the damage that cut it short,
// and returns an empty one with absent.
func askSession(src journal.Source, id string, options Options) (*answer, error) {
	r, err := open(src, id, Options{})
	if err != nil {
		return nil, err
	}
	_, period, err := r.periods(Options{At: options.At, Zone: options.Zone})
	if err != nil {
		return nil, err
	}
	a := &answer{
		Session: id, At: period.From, period: period, timed: options.At.set, clock: clock{options.Zone},
		People: []*timeline.Person{}, Attempts: []*timeline.Attempt{}, Findings: []*timeline.Statement{},
	}
	var readErr error
	a.timeline, readErr = a.read(r)
	if a.timeline == nil {
		return nil, readErr
	}
	if readErr != nil {
		a.Error = readErr.Error()
	}
	if refused := a.addRefusals(options.Participants[0]); refused {
		return a, readErr
	}
	people, err := find(a.timeline, options.Participants[0], options.Catalog, readErr)
	if _, isAbsent := errors.AsType[absent](err); isAbsent {
		a.addInvitations(options.Participants[0], options.Catalog)
		a.addAlerts(options.Participants[0], options.Catalog)
		if len(a.Calls) > 0 {
			return a, readErr
		}
		return a, err
	}
	if err != nil {
		return nil, err
	}
	a.explain(people)
	return a, readErr
}

// read builds the timeline. Of a long session that is the part around the time, with each attempt to its end.
func (a *answer) read(r *reading) (*timeline.Timeline, error) {
	if !r.long {
		return r.buildTimeline(a.noteEntry)
	}
	a.From = a.period.From.Add(-reach)
	a.Until = a.period.To.Add(reach)
	r.from = a.From
	if err := r.skipAhead(); err != nil {
		return nil, err
	}
	b := &timeline.Builder{From: a.From, To: a.Until}
	beyond := false // one step past the part is read, since an outage is journaled only at its end
	err := r.read(func(e *journal.Entry) error {
		if e.Event != nil && beyond && !b.Awaits(a.Until) {
			return errStopReading
		}
		beyond = e.At > a.Until
		a.noteEntry(e)
		return b.Add(e)
	})
	return r.finish(b, err)
}

func (a *answer) explain(people []*timeline.Person) {
	a.People = people
	a.Attempts = a.timeline.AttemptsOf(people)
	a.addMedia(a.timed)
	if a.timed {
		a.narrow()
	} else {
		a.addErasure()
		a.addOutages(people[0].Present[0].From, a.timeline.Until)
	}
	a.addEmergencies(a.timed)
	for _, attempt := range a.Attempts {
		attempt.Person = slices.Index(people, a.timeline.People[attempt.Person])
	}
}

// isNearby reports whether a stretch of time comes near the time that is asked about.
func (a *answer) isNearby(from, to controller.Time) bool {
	return from <= a.period.To.Add(nearby) && to >= a.At.Add(-nearby)
}

func (a *answer) noteEntry(e *journal.Entry) {
	switch {
	case !a.isNearby(e.At, e.At):
	case a.minute == nil:
		a.minute = timeline.Citation{{e.Seq, e.Seq}}
	default:
		a.minute[0][1] = e.Seq
	}
}

func (a *answer) distance(attempt *timeline.Attempt) time.Duration {
	return max(attempt.From.Sub(a.period.To), a.At.Sub(attempt.To), 0)
}

// keepNearest keeps every attempt of the minute or day that is asked about, or else the nearest one.
// It returns that, or nil.
func (a *answer) keepNearest() *timeline.Attempt {
	if len(a.Attempts) == 0 {
		return nil
	}
	fromStart := func(attempt *timeline.Attempt) time.Duration {
		return max(attempt.From.Sub(a.At), a.At.Sub(attempt.To), 0)
	}
	nearest := a.Attempts[0]
	for _, attempt := range a.Attempts {
		if cmp.Or(a.distance(attempt)-a.distance(nearest), fromStart(attempt)-fromStart(nearest)) <= 0 {
			nearest = attempt
		}
	}
	a.Attempts = slices.DeleteFunc(a.Attempts, func(attempt *timeline.Attempt) bool {
		return attempt != nearest && (a.period.Length() < time.Minute || a.distance(attempt) > 0)
	})
	return nearest
}

// narrow keeps the attempts of the time that is asked about, and says how things stood if none covers it.
func (a *answer) narrow() {
	nearest := a.keepNearest()
	if nearest != nil && a.distance(nearest) == 0 {
		return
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
		a.find(a.At, a.minute, "The handset of %s made no request %s.", name, a.askedAbout())
	default:
		a.find(a.At, a.minute, "No request from %s reached the relay %s.", name, a.askedAbout())
	}
	down := a.addOutages(a.At.Add(-nearby), a.period.To.Add(nearby))
	if a.addPresence() && none && !down && !a.hasMediaFault() && a.timeline.Session.Role != controller.Client {
		a.addService()
	}
}

// askedAbout puts into words the time in which attempts were looked for.
func (a *answer) askedAbout() string {
	if a.period.Length() > time.Hour {
		return "on that day"
	}
	return fmt.Sprintf("within %.0f s of that time", nearby.Seconds())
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
		if m.At <= a.period.To && (a.At <= m.To || m.Open) {
			statement.Text += " That covers the time asked about."
		}
		a.Findings = append(a.Findings, &statement)
		found = true
	}
	return found
}

func (a *answer) addEmergencies(onlyNearby bool) {
	for _, m := range a.timeline.Marks {
		isNearby := a.isNearby(m.At, m.To)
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
	covers := func(s timeline.Span) bool { return s.From <= a.period.To && (a.At <= s.To || s.Open) }
	if slices.ContainsFunc(spans, covers) {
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
	case len(spans) == 0: // it had left before the part that was read
	case next == 0 && a.Until != 0: // it may have been there before that part
		a.find(spans[0].From, spans[0].Entries, "%s was not in the session, and joined %s later.",
			name, timeline.Length(spans[0].From.Sub(a.At)))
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
