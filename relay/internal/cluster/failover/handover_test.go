package failover

import (
	"errors"
	"testing"
)

var errLinkDown = errors.New("eth0 is down")

func (r *rig) handOver() {
	r.t.Helper()
	if err := r.Handover(r.clock, ""); err != nil {
		r.t.Fatal(err)
	}
}

func TestHandoverAndQuitWaitOutAnElection(t *testing.T) {
	for name, begin := range map[string]func(*rig){
		"handover": (*rig).handOver,
		"quit":     func(r *rig) { r.Quit(r.clock) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t).lead(readyPeer)
			begin(r)
			r.pass(handoverPatience / 2)
			r.expect("record")
			r.maySend(true)
			if status := r.Status(); !status.Serving || !status.HandingOver {
				t.Errorf("meanwhile it stands at %+v", status)
			}
			r.commitRecord(r.clock)
			r.expect(cleanly)
		})
	}
}

func TestWithoutAQuorumAHandoverIsCalledOffForGood(t *testing.T) {
	r := newRig(t).lead(readyPeer)
	r.handOver()
	r.pass(handoverPatience + timeout)
	if status := r.Status(); !status.Serving || status.HandingOver {
		t.Errorf("it stands at %+v", status)
	}
	r.commitRecord(r.clock)
	r.expect("record")
}

func TestWithoutAQuorumANodeStillQuits(t *testing.T) {
	r := newRig(t).lead(readyPeer)
	r.Quit(r.clock)
	r.pass(handoverPatience + timeout)
	r.expect("record", cleanly)
}

func TestHandoverWaitsForASuccessorThatHasFallenBehind(t *testing.T) {
	r := newRig(t).lead(readyPeer)
	r.handOver()
	r.hear(Heartbeat{Node: "b"})
	r.commitRecord(r.clock)
	r.expect("record")
	r.pass(2 * r.Interval())
	r.commitRecord(r.clock)
	r.expect("record", cleanly)
}

func TestImpairedNodeStaysActiveOnlyUntilAStandbyIsReady(t *testing.T) {
	r := newRig(t).lead(Heartbeat{Node: "b"})
	r.SetImpairment(errLinkDown)
	r.pass(outage)
	r.expect()
	r.maySend(true)
	r.refuses("eth0 is down")
	r.others = []Heartbeat{readyPeer}
	r.pass(2 * r.Interval())
	r.commitRecord(r.clock)
	r.expect("record", cleanly)
}

func TestImpairedStandbyClaimsOnlyAsALastResort(t *testing.T) {
	r := newRig(t).follow("a", "c")
	r.SetImpairment(errLinkDown)
	r.others = []Heartbeat{{Node: "c", Ready: true}}
	r.pass(outage)
	r.expect()
	if r.last.Ready {
		t.Error("it offers itself")
	}
	r.others = nil
	r.pass(2 * timeout)
	r.expect("claim 2 in epoch 2")
}
