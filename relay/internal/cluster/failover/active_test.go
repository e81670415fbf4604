package failover

import (
	"errors"
	"testing"

	"github.com/talkstick/talkstick/controller"
)

var readyPeer = Heartbeat{Node: "b", Ready: true, Rules: controller.Rules, Promise: Promise{Run: "a1"}}

const (
	abruptly = "deactivate {Drain:false Snapshots:false}"
	cleanly  = "deactivate {Drain:true Snapshots:false}"
)

func TestEchoesKeepTheLeaseWithoutAnyCommit(t *testing.T) {
	r := newRig(t).lead()
	r.echoing = 2
	r.pass(2 * outage)
	r.maySend(true)
	r.expect()
}

func TestLeaseEndsBeforeAStandbyCanClaim(t *testing.T) {
	r := newRig(t).lead()
	r.echoing = 1
	r.pass(timeout - 2*r.Interval())
	r.maySend(false)
	r.pass(2 * timeout)
	r.expect("record", abruptly)
}

func TestOnlyAFreshCommitRevivesALease(t *testing.T) {
	r := newRig(t).lead()
	before := r.clock
	r.clock = r.clock.Add(timeout)
	r.pass(timeout / 2)
	r.expect("record")
	r.maySend(false)
	r.refuses("whether it has been replaced")
	r.commitRecord(before)
	r.maySend(false)
	r.commitRecord(r.clock)
	r.maySend(true)
}

func TestPromisesKeepTheLeaseForTheOutageAndNoLonger(t *testing.T) {
	r := newRig(t).lead(readyPeer)
	r.echoing = 1
	r.pass(outage)
	r.maySend(true)
	r.pass(timeout)
	r.maySend(false)
}

func TestEveryStandbyMustPromise(t *testing.T) {
	r := newRig(t).lead(readyPeer, Heartbeat{Node: "c"})
	r.echoing = 1
	r.pass(timeout)
	r.maySend(false)
}

func TestDeposedNodeStopsAtOnceAndForGood(t *testing.T) {
	for name, depose := range map[string]func(*rig){
		"by the fence":     func(r *rig) { r.Fenced(r.clock) },
		"by a later epoch": func(r *rig) { r.hear(Heartbeat{Node: "b", Epoch: 2}) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t).lead(readyPeer)
			depose(r)
			r.commitRecord(r.clock)
			r.maySend(false)
			r.expect(abruptly)
			r.Deactivated(r.clock)
			if r.Status().Active {
				t.Error("it has not become a standby")
			}
		})
	}
}

func TestHandoverReleasesOnlyOnceTheEngineHasStopped(t *testing.T) {
	r := newRig(t).lead(readyPeer, Heartbeat{Node: "c"})
	if err := r.Handover(r.clock, "c"); !errors.Is(err, ErrNoSuccessor) {
		t.Fatalf("a handover to a node that is not ready gives %v", err)
	}
	if err := r.Handover(r.clock, ""); err != nil {
		t.Fatal(err)
	}
	r.commitRecord(r.clock)
	r.expect("record", cleanly)
	r.pass(timeout)
	if r.last.Release != (Release{}) {
		t.Error("it releases while it is still sending")
	}
	r.maySend(true)
	r.Deactivated(r.clock)
	if r.last.Release != (Release{Epoch: 1, To: "b"}) {
		t.Errorf("it releases with %+v", r.last.Release)
	}
	r.maySend(false)
}

func TestSuccessorWithOtherRulesGetsSnapshots(t *testing.T) {
	r := newRig(t).lead(Heartbeat{Node: "b", Ready: true, Rules: controller.Rules + 1})
	r.Quit(r.clock)
	r.commitRecord(r.clock)
	r.expect("record", "deactivate {Drain:true Snapshots:true}")
	r.Deactivated(r.clock)
	r.pass(outage)
	r.expect() // it seeks the role no more
}

func TestActiveNodeWhoseDiskFailsMakesWayOnlyForAStandby(t *testing.T) {
	r := newRig(t).lead()
	r.StoreFailed(r.clock)
	r.expect()
	r.hear(readyPeer)
	r.StoreFailed(r.clock)
	r.expect(abruptly)
}

func TestActiveNodeThatCannotStartLetsAStandbyTry(t *testing.T) {
	r := newRig(t).follow("a")
	r.others = []Heartbeat{readyPeer}
	r.pass(timeout)
	r.Claimed(r.clock, nil)
	began := r.clock
	for r.clock.Sub(began) <= giveUpStartAfter*timeout {
		r.asked = nil
		r.Activated(r.clock, errors.New("the port is in use"))
		r.refuses("the port is in use")
		r.pass(r.Interval())
	}
	r.expect(cleanly)
}
