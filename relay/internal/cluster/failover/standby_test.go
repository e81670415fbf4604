package failover

import (
	"errors"
	"testing"
	"time"

	"github.com/talkstick/talkstick/journal"
)

func TestStandbyClaimsAfterATimeoutOfSilenceAndNoSooner(t *testing.T) {
	r := newRig(t).follow("a")
	r.pass(10 * timeout)
	r.refuses("the active node is b")
	r.others = nil
	r.pass(timeout - r.Interval())
	r.expect()
	r.pass(r.Interval())
	r.expect("claim 2 in epoch 2")
	r.maySend(false)
	r.Claimed(r.clock, nil)
	r.expect("activate as a handover")
	r.maySend(true)
}

func TestNewShardHasNoActiveNodeToWaitFor(t *testing.T) {
	r := newRig(t)
	r.pass(r.Interval())
	r.expect("claim 1 in epoch 1")
}

func TestNodeIsNotUpToDateUntilItHasReadToTheEnd(t *testing.T) {
	r := newRig(t)
	r.Tick(r.clock)
	r.fetched(nil, r.next(1, r.encodeRecord(nil, 0)))
	if r.Status().UpToDate || !r.reading {
		t.Fatal("it takes the first batches for all that there are")
	}
	r.fetched(nil)
	if !r.Status().UpToDate {
		t.Error("it is not up to date at the end of the log")
	}
}

func TestSilenceCountsOnlyWhileMostLinksWork(t *testing.T) {
	r := newRig(t).follow("a")
	r.others = nil
	r.echoing = 1
	r.pass(10 * timeout)
	r.refuses("cannot reach most of the NATS servers")
	r.echoing = 2
	r.pass(timeout)
	r.expect()
	r.pass(r.Interval())
	r.expect("claim 2 in epoch 2")
}

func TestStandbyThatWasFrozenGivesTheActiveNodeItsTimeAgain(t *testing.T) {
	r := newRig(t).follow("a")
	r.others = nil
	r.clock = r.clock.Add(time.Minute)
	r.pass(timeout)
	r.expect()
}

func TestStandbyThatTheActiveNodeDoesNotKnowWaitsOutTheOutage(t *testing.T) {
	r := newRig(t).follow("c")
	r.others = nil
	r.pass(outage)
	r.expect()
	r.pass(timeout)
	r.expect("claim 2 in epoch 2")
}

func TestOnlyTheSuccessorNeedNotWait(t *testing.T) {
	for successor, want := range map[string][]string{
		"a": {"claim 2 in epoch 2"}, "": {"claim 2 in epoch 2"}, "c": nil,
	} {
		t.Run("to "+successor, func(t *testing.T) {
			r := newRig(t).follow("a", "c")
			r.hear(Heartbeat{Node: "b", Epoch: 1, Index: 1, Release: Release{Epoch: 1, To: successor}})
			r.expect(want...)
		})
	}
}

func TestHandoverMarkerHoldsOnlyWhileNoEngineCanHaveRunSince(t *testing.T) {
	add := func(r *rig, stream journal.Stream, data []byte) {
		b := r.next(1, data)
		b.Segments[0].Stream = stream
		b.Segments[0].First = 1
		r.fetched(nil, b)
	}
	claimOfAnother, _ := journal.Marshal(epochRecord{Node: "c", Run: "c1"})
	for name, c := range map[string]struct {
		since func(*rig)
		holds bool
	}{
		"nothing":               {func(*rig) {}, true},
		"its own claim, unused": {func(r *rig) { r.fetched(nil, r.next(2, r.encodeRecord(nil, 0))) }, true},
		"another's claim":       {func(r *rig) { r.fetched(nil, r.next(2, claimOfAnother)) }, false},
		"any other batch":       {func(r *rig) { add(r, "other/work", []byte{0}) }, false},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t).follow("a")
			r.others = nil
			add(r, journal.Farewells, journal.Farewell(2))
			c.since(r)
			for r.claim == nil {
				r.pass(r.Interval())
			}
			r.Claimed(r.clock, nil)
			if got := r.won.Sessions.HandedOver(r.store.Position()); got != c.holds {
				t.Errorf("the handover marker holds: %t", got)
			}
		})
	}
}

func TestStandbyClaimsNothingWhileItIsBehind(t *testing.T) {
	r := newRig(t).follow("a")
	r.hear(Heartbeat{Node: "b", Active: true, Epoch: 1, Index: 4})
	r.others = nil
	r.pass(4 * timeout)
	r.expect()
	if s := r.Status(); s.Behind != 3 || s.Lag != 4*timeout || s.UpToDate || r.last.Ready {
		t.Errorf("it stands as %+v", s)
	}
}

func TestLostRaceLeavesAStandby(t *testing.T) {
	r := newRig(t).follow("a")
	r.others = nil
	r.pass(timeout)
	r.expect("claim 2 in epoch 2")
	r.Claimed(r.clock, ErrFenced)
	r.pass(2 * timeout)
	r.expect()
	r.maySend(false)
}

// In both cases another node may have read the claim, waited its timeout and taken over since.
func TestClaimThatIsNotConfirmedInTimeIsMadeAfresh(t *testing.T) {
	for name, confirm := range map[string]func(*rig){
		"late": func(r *rig) {
			r.pass(timeout)
			r.Claimed(r.clock, nil)
		},
		"unsure": func(r *rig) {
			r.Claimed(r.clock, errors.New("timeout"))
			r.fetched(nil, r.claim)
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t).follow("a")
			r.others = nil
			r.pass(timeout)
			confirm(r)
			r.pass(r.Interval())
			r.expect("claim 2 in epoch 2", "claim 3 in epoch 3")
			r.maySend(false)
		})
	}
}

func TestDroppedBatchesAreCopiedUntilThatSucceeds(t *testing.T) {
	r := newRig(t).follow("a")
	r.fetched(ErrDropped)
	r.expect("copy")
	r.Copied(r.clock, errors.New("no peer"))
	r.others = nil
	r.pass(retryAfter)
	r.expect("copy") // and no claim on half a journal
	if !r.Status().Copying {
		t.Error("a partial copy is offered for reading")
	}
}

func TestStandbyThatCannotWriteIsNotReady(t *testing.T) {
	r := newRig(t).follow("a")
	r.store.err = errors.New("the disk is full")
	r.fetched(nil, r.next(1, r.encodeRecord(nil, 0)))
	r.pass(r.Interval())
	if r.last.Ready {
		t.Error("it offers to take over")
	}
	r.refuses("the disk is full")
}

func TestYoungerOfTwoWithOneNameGivesUp(t *testing.T) {
	r := newRig(t)
	r.Receive(r.clock, 0, Heartbeat{Node: "a", Run: "other", Started: r.clock + 1, Duplicate: r.Run})
	if r.Status().Fatal != nil {
		t.Error("the older gives up")
	}
	r.Receive(r.clock, 0, Heartbeat{Node: "a", Run: "other", Started: r.clock - 1, Duplicate: r.Run})
	if r.Status().Fatal == nil {
		t.Error("the younger carries on")
	}
}

func TestLateHeartbeatFromBeforeARestartIsNoDuplicate(t *testing.T) {
	r := newRig(t)
	r.Receive(r.clock, 0, Heartbeat{Node: "a", Run: "a0", Started: r.clock - 1, Active: true})
	r.pass(r.Interval())
	if r.Status().Fatal != nil || r.last.Duplicate != "a0" {
		t.Errorf("it should only ask whether a0 is alive, and says %+v, %v", r.last, r.Status().Fatal)
	}
}
