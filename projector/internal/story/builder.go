package story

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
	story  Story
	people map[string]*Person // by id, the latest to have joined under it
	floors map[string]*floor
	own    *Person // in a handset's journal

	now      controller.Time
	seq      uint64
	event    controller.Event // that which the present actions follow from
	eventSeq uint64
	stopped  *Mark
}

// floor is what the actions so far say of one G machine.
type floor struct {
	id     string
	state  controller.State
	holder *seat
	queue  []*seat
}

// seat is a person on one floor.
type seat struct {
	*Person
	floor *floor
	open  *Attempt // that which waits or holds the floor
	last  *Attempt // the latest to begin
	burst *Attempt // the latest to be granted
	mute  *Attempt // that which media without the floor is put down to
}

// Add takes the next entry.
func (b *Builder) Add(e *journal.Entry) error {
	if b.people == nil {
		if e.Event == nil || e.Event.Kind != controller.Open || e.Event.Session == nil {
			return fmt.Errorf("%w: the session does not begin by opening", journal.ErrDamaged)
		}
		b.people, b.floors = map[string]*Person{}, map[string]*floor{}
		b.story = Story{
			Session: *e.Event.Session, Opened: e.At,
			People: []*Person{}, Attempts: []*Attempt{}, Floors: []FloorChange{}, Marks: []*Mark{},
		}
	}
	b.now, b.seq = max(b.now, e.At), e.Seq
	switch {
	case e.Event != nil:
		b.event, b.eventSeq = *e.Event, e.Seq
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
		}
	case controller.MessageIn:
		if !b.decides() {
			b.overhearEvent(ev)
		}
	case controller.TimerFired:
		b.onTimer(ev)
	case controller.Resume, controller.Delayed:
		if ev.Gap != nil {
			b.onGap(ev)
		}
	case controller.Transport:
		b.onTransport(ev)
	}
}

func (b *Builder) onAction(a *controller.Action) {
	switch {
	case a.Kind == controller.SessionChanged:
		b.onSessionChanged(a)
	case a.Kind == controller.ParticipantChanged && a.To == controller.Releasing:
		b.onLeave(a)
	case b.decides():
		b.onDecision(a)
	default:
		b.overhearAction(a)
	}
}

// decides reports whether this journal is that of the relay which runs the floor.
func (b *Builder) decides() bool { return b.story.Session.Role == controller.Controlling }

func (b *Builder) onJoin(ev *controller.Event) {
	if ev.Member == nil {
		return
	}
	m := &ev.Member.Participant
	if _, isLeg := controller.HandsetOf(m.ID); isLeg {
		return
	}
	p := b.people[m.ID]
	if p != nil && isOpen(p.Present, SpanPresent) {
		return // the reducer discards it
	}
	if p == nil || !uri.Same(p.URI, m.URI) {
		p = &Person{ID: m.ID, URI: m.URI, index: len(b.story.People), seats: map[string]*seat{}}
		b.story.People, b.people[m.ID] = append(b.story.People, p), p
	}
	p.Nick, p.member = cmp.Or(m.Nick, p.Nick), *m
	p.Present = append(p.Present, Span{Kind: SpanPresent, From: b.now, Open: true, Entries: cite(b.seq)})
	if ev.Kind == controller.Open {
		b.own = p
	}
}

func (b *Builder) onLeave(a *controller.Action) {
	p := b.people[a.Who]
	if p == nil {
		return
	}
	if closeSpans(p.Present, b.now) {
		p.Present[len(p.Present)-1].Entries.add(b.seq)
	}
	for _, s := range p.seats {
		if a.Cause == controller.KeptSending && s.mute != nil {
			b.say(s.mute, a.Cause, "Removed from the session, because the handset kept sending though it was told to stop again and again.")
		}
		b.stand(s)
	}
}

// stand ends what the decisions that follow a departure say nothing of.
func (b *Builder) stand(s *seat) {
	if s.burst != nil && s.burst != s.open {
		b.endSpans(s.burst)
	}
	if !b.decides() && s.open != nil {
		b.overheardEnd(s, "the call ended")
	}
}

// seat returns nil for someone who never joined.
func (b *Builder) seat(who, floorID string) *seat {
	p := b.people[who]
	if p == nil {
		return nil
	}
	s := p.seats[floorID]
	if s == nil {
		if b.floors[floorID] == nil {
			b.floors[floorID] = &floor{id: floorID, state: controller.Idle}
		}
		s = &seat{Person: p, floor: b.floors[floorID]}
		p.seats[floorID] = s
	}
	return s
}

func (b *Builder) timers(floorID string) controller.Timers {
	return cmp.Or(b.story.Session.Rules(floorID), &b.story.Session.FloorRules).Timers
}

// noteFloor records how a floor stands now. Changes at one instant become one.
func (b *Builder) noteFloor(f *floor) {
	change := FloorChange{At: b.now, Floor: f.id, State: f.state}
	if f.holder != nil {
		change.Holder = f.holder.ID
	}
	for _, s := range f.queue {
		change.Queue = append(change.Queue, s.ID)
	}
	if n := len(b.story.Floors); n > 0 && b.story.Floors[n-1].At == b.now && b.story.Floors[n-1].Floor == f.id {
		b.story.Floors = b.story.Floors[:n-1]
	}
	b.story.Floors = append(b.story.Floors, change)
}

// Finish returns the story, or nil if nothing opened. The builder takes no more entries.
func (b *Builder) Finish() *Story {
	if b.people == nil {
		return nil
	}
	s := &b.story
	s.Until, s.Entries = b.now, b.seq
	for _, p := range s.People {
		stretchOpenSpans(p.Present, b.now)
	}
	for _, a := range s.Attempts {
		if stretchOpenSpans(a.Spans, b.now) {
			a.To = b.now
		}
		a.finish(&s.People[a.Person].Totals)
	}
	slices.SortStableFunc(s.Marks, func(a, b *Mark) int { return cmp.Compare(a.At, b.At) })
	return s
}
