package floor

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/internal/reducertest"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// step is one event on one floor, with what followed from it.
type step struct {
	*floor
	ev      *controller.Event
	out     *controller.Outcome
	actions []controller.Action // those of this floor
	before  controller.FloorStatus
}

// TestInvariants holds every step of random sessions to each property, and then lets them fall silent.
func TestInvariants(t *testing.T) {
	properties := []func(step) error{
		actionsTellTheState, onlyTheHolderIsHeard, queueIsInOrder, heldFloorHasAnEnd,
		timersFitTheState, privacyIsKept, messagesEncode,
	}
	rapid.Check(t, func(t *rapid.T) {
		s := New().(*session)
		s.Step(&controller.Event{
			Kind:    controller.Open,
			At:      reducertest.Start,
			Session: randomSession(t),
		}, &controller.Outcome{})
		apply := func(ev *controller.Event) {
			steps := make([]step, len(s.Floors))
			out := &controller.Outcome{}
			for i, f := range s.Floors {
				steps[i] = step{floor: f, ev: ev, out: out, before: f.view()}
			}
			s.Step(ev, out)
			t.Log(ev, out.Actions)
			for _, st := range steps {
				st.actions = slices.DeleteFunc(slices.Clone(out.Actions), func(a controller.Action) bool {
					return a.Floor != st.id
				})
				for _, property := range properties {
					if err := property(st); err != nil {
						t.Fatalf("floor %q: %v", st.id, err)
					}
				}
			}
		}
		for range rapid.IntRange(1, 300).Draw(t, "events") {
			apply(randomEvent(t, s))
		}
		for fired := 0; len(s.Timers) > 0; fired++ {
			if fired > 1000 {
				t.Fatalf("timers never come to rest: %v", s.Timers)
			}
			due, _ := s.Due()
			apply(new(due.Event(due.At)))
		}
	})
}

func holderOf(status controller.FloorStatus) string {
	if status.Holder == nil {
		return ""
	}
	return *status.Holder
}

// actionsTellTheState follows the actions alone, as a reader of the journal would.
// They must show one holder at a time, send Granted to nobody else, and arrive at the state.
func actionsTellTheState(st step) error {
	holder := holderOf(st.before)
	queue := slices.Clone(st.before.Queue)
	for _, a := range st.actions {
		_, grants := a.Message.Message.(mbcp.Granted)
		switch {
		case a.Kind == controller.FloorChanged && a.From == controller.Idle && holder == "":
			holder = a.Who
		case (a.Kind == controller.FloorChanged || grants) && a.Who != holder:
			return fmt.Errorf("%v while %q holds the floor", a, holder)
		case a.Kind == controller.FloorChanged && (a.To == controller.Idle || a.To == controller.Releasing):
			holder = ""
		case a.Kind == controller.Enqueue || a.Kind == controller.Dequeue:
			queue = slices.DeleteFunc(queue, func(who string) bool { return who == a.Who })
			if a.Kind == controller.Enqueue {
				queue = slices.Insert(queue, a.Position-1, a.Who)
			}
		}
	}
	if after := st.view(); holder != holderOf(after) || !slices.Equal(queue, after.Queue) {
		return fmt.Errorf("the actions give %q and %q, the state %q and %q",
			holder, queue, holderOf(after), after.Queue)
	}
	return nil
}

func onlyTheHolderIsHeard(st step) error {
	if st.ev.Floor != st.id {
		return nil
	}
	hearers := slices.Clone(st.out.Listeners)
	for _, a := range st.actions {
		if a.Kind == controller.Deliver {
			hearers = append(hearers, a.Who)
		}
	}
	holder := holderOf(st.before)
	if holder == "" && st.holder != nil && st.holder.LocalGrant {
		holder = st.holder.ID
	}
	if (len(hearers) > 0 || st.out.Fate == controller.Buffered) && st.ev.Who != holder {
		return fmt.Errorf("%s is heard while %q holds the floor", st.ev.Who, holder)
	}
	for _, who := range hearers {
		if m := st.session.byID[who]; m.Hold || !st.participant(m).Present || who == holder && m.Trunk == "" {
			return fmt.Errorf("%s is sent media that is not for it", who)
		}
	}
	return nil
}

func queueIsInOrder(st step) error {
	for i, r := range st.Queue {
		switch m := st.session.byID[r.Who]; {
		case st.holder == nil, m == nil, m == st.holder, st.position(r.Who) != i+1, st.rerank(m, r.rank) != r.rank,
			!st.participant(m).Present, st.participant(m).OwnState == controller.WaitingRevoke, !m.Queuing && i > 0:
			return fmt.Errorf("%s has no business in the queue %+v", r.Who, st.Queue)
		case slices.ContainsFunc(st.Queue[:i], r.outranks):
			return fmt.Errorf("%s is too far back in %+v", r.Who, st.Queue)
		case r.Watching && r.Told != i+1:
			return fmt.Errorf("%s was last told %d in %+v", r.Who, r.Told, st.Queue)
		case r.tier() > st.Burst.tier() && st.State != controller.PendingRevoke:
			return fmt.Errorf("%s has not pre-empted a holder in %s", r.Who, st.State)
		}
	}
	return nil
}

func heldFloorHasAnEnd(st step) error {
	ends := func(d controller.Deadline) bool {
		return d.Floor == st.id && d.Who == "" &&
			(d.Timer != controller.T1 || !st.Burst.preloading() || st.State != controller.Taken)
	}
	if st.holder != nil && !slices.ContainsFunc(st.session.Timers, ends) {
		return fmt.Errorf("no timer will end %s's burst in %s", st.holder.ID, st.State)
	}
	return nil
}

func timersFitTheState(st step) error {
	for _, d := range st.session.Timers {
		if d.Floor != st.id {
			continue
		}
		state := st.State
		allowed := gTimers
		if d.Who != "" {
			state = st.stateOf(st.session.byID[d.Who])
			allowed = pTimers
		}
		if !slices.Contains(allowed[state], d.Timer) {
			return fmt.Errorf("%+v runs in %s", d, state)
		}
	}
	return nil
}

func privacyIsKept(st step) error {
	for _, a := range st.actions {
		taken, isTaken := a.Message.Message.(mbcp.Taken)
		for _, m := range st.session.Members {
			if isTaken && m.Privacy && strings.Contains(fmt.Sprintf("%#v %#v", taken, a.MCPTT), m.ID) {
				return fmt.Errorf("%v names %s", a, m.ID)
			}
		}
	}
	return nil
}

func messagesEncode(st step) error {
	for _, a := range st.actions {
		if _, err := a.Datagram(); a.Kind == controller.Send && err != nil {
			return fmt.Errorf("%v: %w", a, err)
		}
	}
	return nil
}
