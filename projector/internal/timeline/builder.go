package timeline

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/uri"
)

// Builder is fed a session's entries in order. The zero value is ready for entry 1.
type Builder struct {
	// From and To, where they are set, keep the timeline to a part of the session.
	From, To controller.Time

	timeline Timeline
	people   map[string]*Person // by id, the latest to have joined under it
	floors   map[string]*floor
	own      *Person // in a handset's journal

	now      controller.Time
	seq      uint64
	event    controller.Event // the last one, which led to the current actions
	eventSeq uint64
	stopped  *Mark
	alarms   []alarm
}

// floor is what the actions so far say of one G machine.
type floor struct {
	id     string
	state  controller.State
	holder *participantState
	queue  []*participantState
}

// participantState is what is known of a person on one floor.
type participantState struct {
	*Person
	floor   *floor
	open    *Attempt // the one that is waiting or holds the floor
	last    *Attempt // the latest to begin
	burst   *Attempt // the latest to be granted
	refused *Attempt // the one that its media without the floor is counted under
}

// Add takes the next entry.
func (b *Builder) Add(e *journal.Entry) error {
	if b.people == nil {
		if e.Event == nil || e.Event.Kind != controller.Open || e.Event.Session == nil {
			return fmt.Errorf("%w: the session does not begin by opening", journal.ErrDamaged)
		}
		b.people = map[string]*Person{}
		b.floors = map[string]*floor{}
		b.timeline = Timeline{
			Session: *e.Event.Session, Opened: e.At,
			People: []*Person{}, Attempts: []*Attempt{}, Floors: []FloorChange{}, Marks: []*Mark{},
		}
		if e.Event.Cause == controller.Retention && e.Event.Gap != nil {
			b.timeline.ErasedUntil = e.Event.Gap.From
			b.now = e.Event.Gap.From
		}
	}
	b.now = max(b.now, e.At)
	b.seq = e.Seq
	switch {
	case e.Event != nil:
		b.event = *e.Event
		b.eventSeq = e.Seq
		b.onEvent(e)
	case e.Action != nil:
		b.onAction(e.Action)
	}
	return nil
}

func (b *Builder) onEvent(e *journal.Entry) {
	switch ev := e.Event; ev.Kind {
	case controller.PacketIn:
		if ev.Packet != nil && b.decides() {
			b.onPacket(e)
		}
	case controller.Open, controller.Join:
		b.onJoin(ev)
	case controller.Update:
		if p := b.people[ev.Who]; p != nil && ev.Member != nil {
			p.member = ev.Member.Participant
			b.onMediaNews(p, ev)
		}
	case controller.MessageIn:
		if !b.decides() {
			b.observeEvent(ev)
		}
	case controller.TimerFired:
		b.onTimer(ev)
	case controller.Resume, controller.Delayed:
		if ev.Gap != nil {
			b.onGap(ev)
		}
	case controller.Transport:
		if ev.Call != nil {
			b.onCall(ev.Cause, ev.Call)
		}
		b.onTransport(ev)
	}
}

func (b *Builder) onAction(a *controller.Action) {
	switch {
	case a.Kind == controller.SessionChanged:
		b.onSessionChanged(a)
	case a.Kind == controller.EmergencyChanged:
		b.onEmergency(a)
	case a.Kind == controller.ParticipantChanged && a.To == controller.Releasing:
		b.onLeave(a)
	case a.Kind == controller.ParticipantChanged && a.To == controller.Ended && b.people[a.Who] != nil:
		closeSpans(b.people[a.Who].latestVisit(), b.now) // it was restated between the two stages of leaving
	case b.decides():
		b.onDecision(a)
	default:
		b.observeAction(a)
	}
}

// decides reports whether this journal is that of the relay which runs the floor.
func (b *Builder) decides() bool { return b.timeline.Session.Role == controller.Controlling }

func (b *Builder) onJoin(ev *controller.Event) {
	if ev.Member == nil {
		return
	}
	m := &ev.Member.Participant
	if _, isLeg := controller.HandsetOf(m.ID); isLeg {
		return
	}
	p := b.people[m.ID]
	if p != nil && p.latestVisit()[0].Open {
		return // the reducer discards it
	}
	if p == nil || !uri.Same(p.URI, m.URI) {
		p = &Person{ID: m.ID, URI: m.URI, index: len(b.timeline.People), byFloor: map[string]*participantState{}}
		b.timeline.People = append(b.timeline.People, p)
		b.people[m.ID] = p
	}
	p.Nick = cmp.Or(m.Nick, p.Nick)
	p.member = *m
	p.Present = append(p.Present, Span{Kind: SpanPresent, From: b.now, Open: true, Entries: cite(b.seq)})
	if ev.Kind == controller.Open {
		b.own = p
	}
	if ev.Cause == controller.Retention {
		b.onRestated(p, ev.Member)
	}
}

// latestVisit returns the only one of a person's spans that can be open, so that a leave does not cost all the others.
func (p *Person) latestVisit() []Span { return p.Present[len(p.Present)-1:] }

func (b *Builder) onLeave(a *controller.Action) {
	p := b.people[a.Who]
	if p == nil {
		return
	}
	if closeSpans(p.latestVisit(), b.now) {
		p.Present[len(p.Present)-1].Entries.add(b.seq)
	}
	for _, s := range p.byFloor {
		if a.Cause == controller.KeptSending && s.refused != nil {
			b.say(s.refused, a.Cause,
				"Removed from the session, "+
					"because the handset kept sending though it was told to stop again and again.")
		}
		b.closeOnDeparture(s)
	}
}

// closeOnDeparture ends what no recorded decision will end when someone leaves: a penalty, or an attempt in
// the journal of a handset or participating relay.
func (b *Builder) closeOnDeparture(s *participantState) {
	if s.burst != nil && s.burst != s.open {
		b.endSpans(s.burst)
	}
	if !b.decides() && s.open != nil {
		b.endObserved(s, "the call ended")
	}
}

// participant returns a person's state on a floor, or nil for someone who never joined.
func (b *Builder) participant(who, floorID string) *participantState {
	p := b.people[who]
	if p == nil {
		return nil
	}
	s := p.byFloor[floorID]
	if s == nil {
		if b.floors[floorID] == nil {
			b.floors[floorID] = &floor{id: floorID, state: controller.Idle}
		}
		s = &participantState{Person: p, floor: b.floors[floorID]}
		p.byFloor[floorID] = s
	}
	return s
}

func (b *Builder) rules(floorID string) *controller.FloorRules {
	return cmp.Or(b.timeline.Session.Rules(floorID), &b.timeline.Session.FloorRules)
}

func (b *Builder) timers(floorID string) controller.Timers { return b.rules(floorID).Timers }

// noteFloor records how a floor stands now. Changes at one instant become one.
func (b *Builder) noteFloor(f *floor) {
	change := FloorChange{At: b.now, Floor: f.id, State: f.state}
	if f.holder != nil {
		change.Holder = f.holder.ID
	}
	for _, s := range f.queue {
		change.Queue = append(change.Queue, s.ID)
	}
	if n := len(b.timeline.Floors); n > 0 && b.timeline.Floors[n-1].At == b.now &&
		b.timeline.Floors[n-1].Floor == f.id {
		b.timeline.Floors = b.timeline.Floors[:n-1]
	}
	b.timeline.Floors = append(b.timeline.Floors, change)
}

// Finish returns the timeline, or nil if nothing opened. The builder takes no more entries.
func (b *Builder) Finish() *Timeline {
	if b.people == nil {
		return nil
	}
	s := &b.timeline
	b.closeAlarms("")
	s.Until = b.now
	s.Entries = b.seq
	for _, p := range s.People {
		stretchOpenSpans(p.Present, b.now)
	}
	for _, a := range s.Attempts {
		if stretchOpenSpans(a.Spans, b.now) {
			a.To = b.now
		}
	}
	if b.From > s.Opened || b.To != 0 {
		b.keepPart()
	}
	for _, a := range s.Attempts {
		a.finish(&s.People[a.Person].Totals)
	}
	slices.SortStableFunc(s.Marks, func(a, b *Mark) int { return cmp.Compare(a.At, b.At) })
	return s
}
