package engine

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector"
)

// overloadRig has alice talking to bob, and beside them the idle floor of carol and dave.
type overloadRig struct {
	*rig
	seq uint16
}

func newOverloadRig(t *testing.T) *overloadRig {
	r := &overloadRig{rig: newRig(t, Limits{})}
	r.call("talking", defaults, "alice", "bob")
	r.call("idle", defaults, "carol", "dave")
	r.holds("alice")
	return r
}

// sendsLate has someone send packets that have waited that long, and returns how many of them were relayed.
func (r *overloadRig) sendsLate(who string, packets int, waited time.Duration) (relayed int) {
	r.sent = nil
	for range packets {
		r.seq++
		r.Receive(42000, netip.MustParseAddrPort(r.participant(who).RTP), voice(r.seq), waited)
	}
	return len(r.sent)
}

// speaksLate is a second of speech.
func (r *overloadRig) speaksLate(who string, waited time.Duration) (relayed int) {
	for range 50 {
		r.pass(20 * time.Millisecond)
		relayed += r.sendsLate(who, 1, waited)
	}
	r.commit()
	r.sent = nil
	return relayed
}

func (r *overloadRig) expectAnswer(priority mbcp.Priority, want string) {
	r.t.Helper()
	r.sent = nil
	r.says("carol", mbcp.Request{Priority: priority})
	r.commit()
	if len(r.sent) == 0 || !strings.HasPrefix(r.sent[0], want) {
		r.t.Fatalf("carol's request gets %q, not %s", r.sent, want)
	}
}

func TestOverloadRefusesNewBurstsBeforeItHarmsThoseUnderWay(t *testing.T) {
	r := newOverloadRig(t)
	if relayed := r.speaksLate("alice", 100*time.Millisecond); relayed != 50 {
		t.Errorf("%d of 50 packets are relayed while they can still be played", relayed)
	}
	r.expectAnswer(mbcp.PriorityHigh, "deny")
	if relayed := r.speaksLate("alice", 400*time.Millisecond); relayed != 0 {
		t.Errorf("%d stale packets are relayed", relayed)
	}
	if relayed := r.speaksLate("alice", time.Millisecond); relayed != 50 {
		t.Errorf("%d of 50 packets are relayed after the overload", relayed)
	}
	r.expectAnswer(mbcp.PriorityNormal, "granted")

	replayed, err := projector.Replay(r.store, "talking", projector.Forever, nil)
	r.must(err)
	if differences, total := replayed.Differences(); total > 0 {
		t.Errorf("a replay decides otherwise: %v", differences)
	}
}

func TestPreemptiveBurstIsGrantedAndHeardInOverload(t *testing.T) {
	r := newOverloadRig(t)
	r.speaksLate("alice", 400*time.Millisecond)
	r.expectAnswer(mbcp.PriorityPreemptive, "granted")
	if relayed := r.speaksLate("carol", 400*time.Millisecond); relayed != 50 {
		t.Errorf("%d of 50 packets are relayed", relayed)
	}
}

func TestStallIsNoOverload(t *testing.T) {
	r := newOverloadRig(t)
	r.speaksLate("alice", time.Millisecond)
	for range 3 {
		r.clock = r.clock.Add(300 * time.Millisecond)
		r.Advance(r.clock)
		if relayed := r.sendsLate("alice", 15, 200*time.Millisecond); relayed != 15 {
			t.Errorf("%d of the 15 packets that came during a stall are relayed", relayed)
		}
	}
	r.pass(overloadWindow)
	r.expectAnswer(mbcp.PriorityNormal, "granted")
}

func TestTalkerThatFloodsItsPortLosesItsOwnVoiceAndNobodyIsRefused(t *testing.T) {
	r := newOverloadRig(t)
	r.call("flooded", defaults, "mallory", "victim")
	r.holds("mallory")
	speech, flood := 0, 0
	for range 50 {
		r.pass(20 * time.Millisecond)
		flood += r.sendsLate("mallory", 30, 55*time.Millisecond)
		speech += r.sendsLate("alice", 1, 55*time.Millisecond)
	}
	if speech != 50 || flood > 50*30/2 {
		t.Errorf("%d of 50 packets of speech are relayed, and %d of the flood", speech, flood)
	}
	r.commit()
	r.expectAnswer(mbcp.PriorityNormal, "granted")
}

func (r *rig) largeGroup(id string, size int) {
	people := make([]string, size)
	for i := range people {
		people[i] = fmt.Sprint("member", i)
	}
	r.call(id, defaults, people...)
	r.settle()
}

func TestFloodOfRequestsAddsOnlyOneTurnToAnotherSessionsGrant(t *testing.T) {
	r := newRig(t, Limits{})
	r.largeGroup("noisy", 100)
	r.call("calm", defaults, "alice", "bob")
	for range 2000 {
		r.says("member0", mbcp.Request{})
		r.says("member0", mbcp.Release{IgnoreSeq: true})
	}
	r.says("alice", mbcp.Request{})
	r.must(r.store.Append(r.NextBatch()))
	r.Committed()
	if !slices.Contains(r.sent, "granted time=30s -> alice") || len(r.sent) > 500 {
		t.Errorf("the first commit sends %d datagrams, and alice's grant must be among a few hundred", len(r.sent))
	}
}

func TestMessagesThatWaitForTheirTurnKeepTheirOrder(t *testing.T) {
	r := newRig(t, Limits{})
	r.largeGroup("s", 200)
	r.says("member0", mbcp.Request{})
	r.says("member2", mbcp.Request{})
	r.says("member1", mbcp.Request{})
	r.says("member3", mbcp.Request{})
	r.says("member0", mbcp.Release{IgnoreSeq: true})
	if len(r.sessions["s"].turn.waiting) != 4 {
		t.Fatal("one grant in this group should take a whole turn")
	}
	r.must(r.leave("s", "member3"))
	r.commit()
	r.journaled("s", "member2 request\nmember1 request\nmember3 request\nmember0 release")
	if view, _ := r.View("s"); view.State != controller.Taken || *view.Holder != "member2" {
		t.Errorf("the floor is %s, by %v", view.State, view.Holder)
	}
}
