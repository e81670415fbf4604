package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// emergencyFirst follows whoever waits with a graver alarm than the holder and all others in the queue.
// That one is never denied for the floor's sake, and waits no longer than T3.
type emergencyFirst struct {
	indifferent
	floors []emergencyWait // by group
}

type emergencyWait struct {
	queued []string
	first  string          // who is entitled just now, if anyone
	since  controller.Time // less the time that nobody served the session
	// durable is when the journal took that decision, on the world's clock. No grace can begin before.
	durable    controller.Time
	faultsOver int // how many had come and gone by then
}

// A timer may fire this late without the journal telling of it: after a short wait for the disk,
// or while a fault lasts, after a standstill that is too short to count as a stall.
const (
	unjournaledWait  = 15 * ms
	unjournaledStall = time.Second
)

func (*emergencyFirst) property() string { return "an emergency waits no longer than the grace" }

func (c *emergencyFirst) decided(s *step) error {
	w := &c.floors[s.group.index]
	switch ev := &s.event; ev.Kind {
	case controller.Resume:
		w.since += ev.At - max(ev.Gap.From, w.since)
	case controller.Delayed:
		w.since = ev.At // the grace starts afresh once the Revoke has left
	}
	alarms := s.group.history.alarms
	holder := s.group.history.holder
	for i := range s.actions {
		a := &s.actions[i]
		switch _, denies := a.Message.Message.(mbcp.Deny); {
		case denies && slices.Contains(passingCauses, a.Cause) && w.isEntitled(a.Who, holder, alarms):
			return fmt.Errorf("%s is denied (%s)", a.Who, a.Cause)
		case a.Kind == controller.Enqueue && !slices.Contains(w.queued, a.Who):
			w.queued = append(w.queued, a.Who)
		case a.Kind == controller.Dequeue:
			w.queued = slices.DeleteFunc(w.queued, func(who string) bool { return who == a.Who })
			waited := min(s.event.At.Sub(w.since), s.group.now.Sub(w.durable))
			if a.Who == w.first && waited > w.longest(s.group) {
				return fmt.Errorf("%s has waited %v, and T3 is %v", a.Who, waited, s.group.session.Timers.T3)
			}
		case beginsBurst(a):
			holder = a.Who
		case endsBurst(a):
			holder = ""
		}
	}
	first := ""
	if i := slices.IndexFunc(w.queued, func(who string) bool { return w.isEntitled(who, holder, alarms) }); i >= 0 {
		first = w.queued[i]
	}
	if first != w.first && first != "" {
		w.since = s.event.At
		w.durable = s.group.now
		w.faultsOver = s.group.tally.Faults - s.group.troubles
		s.group.tally.Emergencies++
	}
	w.first = first
	return nil
}

// passingCauses are the reasons for a Deny that say "not just now".
var passingCauses = []controller.Cause{
	controller.FloorHeld, controller.HolderPreemptive, controller.QueueFull, controller.NoResources, controller.Penalty,
}

func (w *emergencyWait) isEntitled(who, holder string, alarms map[string]int) bool {
	isRival := func(other string) bool { return other != who && alarms[other] >= alarms[who] }
	return alarms[who] > alarms[holder] && !slices.ContainsFunc(w.queued, isRival)
}

func (w *emergencyWait) longest(g *group) time.Duration {
	longest := g.session.Timers.T3.Value() + unjournaledWait
	if g.tally.Faults > w.faultsOver {
		longest += unjournaledStall
	}
	return longest
}
