package sim

import (
	"slices"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector"
)

// bent is the production reducer with one rule broken, before or after its step.
type bent struct {
	controller.Machine
	before func(*controller.Event)
	after  func(controller.Machine, *controller.Event, *controller.Outcome)
}

func (b bent) Step(ev *controller.Event, out *controller.Outcome) {
	seen := *ev // the journal gets the true event
	if b.before != nil {
		b.before(&seen)
	}
	b.Machine.Step(&seen, out)
	if b.after != nil {
		b.after(b.Machine, ev, out)
	}
}

func (b bent) Listeners(floor, channel string) []string {
	return b.Machine.(controller.Buffering).Listeners(floor, channel)
}

// sabotage puts it in at the one place where an engine takes reducers from outside.
func (b bent) sabotage() sabotage {
	return sabotage{resumed: func(s *projector.Session) { s.Machine = bent{s.Machine, b.before, b.after} }}
}

func rewriting[M mbcp.Message](rewrite func(controller.Machine, M) mbcp.Message) sabotage {
	return bent{after: func(machine controller.Machine, _ *controller.Event, out *controller.Outcome) {
		for i, a := range out.Actions {
			if m, is := a.Message.Message.(M); is && a.MCPTT.IsZero() {
				out.Actions[i].Message.Message = rewrite(machine, m)
			}
		}
	}}.sabotage()
}

func reinterpreting(reinterpret func(*controller.Event, mbcp.Request)) sabotage {
	return bent{before: func(ev *controller.Event) {
		if request, is := ev.Message.Message.(mbcp.Request); is {
			reinterpret(ev, request)
		}
	}}.sabotage()
}

// catches gives one checker, on its own, seeds that pass when nothing is broken.
func catches[C checker](t *testing.T, broken sabotage, words string, unfit ...func(plan) bool) {
	t.Helper()
	for seed := uint64(1); seed <= fixedSeeds; seed++ {
		w := newWorld(seed, nil)
		if slices.ContainsFunc(unfit, func(isUnfit func(plan) bool) bool { return isUnfit(w.plan) }) {
			continue
		}
		w.sabotage = broken
		w.checkers = slices.DeleteFunc(w.checkers, func(c checker) bool {
			_, is := c.(C)
			return !is
		})
		w.run()
		if w.violation == nil {
			continue
		}
		if got := w.violation.Error(); !strings.HasPrefix(got, w.checkers[0].property()) {
			t.Fatalf("seed %d fails for another reason: %s", seed, got)
		} else if strings.Contains(got, words) {
			t.Logf("seed %d: %.120s", seed, got)
			return
		}
	}
	t.Errorf("no seed fails with %q", words)
}

func TestGrantingInsteadOfDenyingIsCaught(t *testing.T) {
	grant := func(controller.Machine, mbcp.Deny) mbcp.Message { return mbcp.Granted{StopTalking: 1} }
	catches[*oneHolder](t, rewriting(grant), "is sent Granted")
}

func TestSendingWithoutALeaseIsCaught(t *testing.T) {
	catches[*oneHolder](t, sabotage{ignoreLease: true}, "after its successor",
		func(p plan) bool { return p.servers == 0 || p.oneHost || p.timeout > 300*ms || p.faults < 4 }) // to save time
}

func TestRelayingWithoutPermissionIsCaught(t *testing.T) {
	catches[*holdersMedia](t, bent{after: func(_ controller.Machine, _ *controller.Event, out *controller.Outcome) {
		if out.Fate == controller.NoPermission {
			out.Fate = controller.Relayed
		}
	}}.sabotage(), "is relayed while the holder is")
}

func TestRelayingUnderAGrantThatIsNotDurableIsCaught(t *testing.T) {
	catches[*holdersMedia](t, sabotage{confirmFrom: 1}, "outside any burst")
}

func TestIgnoringPriorityIsCaught(t *testing.T) {
	catches[*queueOrder](t, reinterpreting(func(ev *controller.Event, r mbcp.Request) {
		ev.Message.Message = mbcp.Request{Timestamp: r.Timestamp}
	}), "is granted ahead of")
}

func TestGivingAnEmergencyNoRankIsCaught(t *testing.T) {
	ignored := bent{before: func(ev *controller.Event) { ev.Emergency = "" }}.sabotage()
	catches[*emergencyFirst](t, ignored, "has waited")
	catches[*emergencyFirst](t, ignored, "is denied")
}

func TestAnnouncingBeforeTheCommitIsCaught(t *testing.T) {
	catches[writeFirst](t, sabotage{confirmFrom: 10}, "the journal does not hold")
	catches[writeFirst](t, sabotage{confirmFrom: 1}, "has succeeded")
}

func TestCallingACrashACleanStopIsCaught(t *testing.T) {
	claimCleanStop := func(s *projector.Session) { s.Stopped = true }
	catches[*honestGaps](t, sabotage{resumed: claimCleanStop}, "lacks voice that was heard")
}

func TestStandbyThatForgetsTheQueueIsCaught(t *testing.T) {
	catches[sameState](t, sabotage{resumed: func(s *projector.Session) {
		for _, who := range s.Machine.View().Queue {
			packet := mbcp.Packet{Message: mbcp.Release{}}
			release := controller.Event{Kind: controller.MessageIn, Who: who, Message: packet}
			s.Machine.Step(&release, new(controller.Outcome))
		}
	}}, "the resumed state is")
}

func TestDecidingOnWhatIsNotJournaledIsCaught(t *testing.T) {
	congest := func(ev *controller.Event, _ mbcp.Request) { ev.Congested = true }
	catches[sameState](t, reinterpreting(congest), "a replay decides")
}

func TestNamingAPrivateTalkerIsCaught(t *testing.T) {
	catches[privacy](t, rewriting(func(machine controller.Machine, taken mbcp.Taken) mbcp.Message {
		if holder := machine.View().Holder; holder != nil {
			taken.Nick = *holder
		}
		return taken
	}), "is told of")
}

func TestLeavingARequestUnansweredIsCaught(t *testing.T) {
	misdirect := func(ev *controller.Event, _ mbcp.Request) { ev.Who = "nobody" }
	catches[nobodyStuck](t, reinterpreting(misdirect), "gets no answer")
}

func TestLeavingAHandsetInTheQueueIsCaught(t *testing.T) {
	queued := func(controller.Machine, mbcp.Message) mbcp.Message { return mbcp.QueueStatus{Position: 1} }
	catches[nobodyStuck](t, rewriting(queued), "is in queued")
}
