package engine

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/relay/internal/commit"
	"github.com/talkstick/talkstick/relay/internal/control"
)

var defaults controller.Timers

func TestNothingIsAnnouncedBeforeItIsDurableAndMediaNeverOvertakesItsGrant(t *testing.T) {
	r := newRig(t, Limits{})
	r.call("s", defaults, "alice", "bob")
	r.says("alice", mbcp.Request{})
	inFlight := r.NextBatch()
	r.talks("alice", 1)
	r.expect()
	r.must(r.store.Append(inFlight))
	r.Committed()
	r.expect("granted time=30s -> alice", `taken by="alice" -> bob`, "rtp 1 -> bob")
}

func TestVoiceDoesNotWaitForTheDisk(t *testing.T) {
	r := newRig(t, Limits{})
	r.call("s", defaults, "alice", "bob")
	r.holds("alice")
	r.talks("alice", 1)
	r.expect("rtp 1 -> bob")
	if r.HasBatch() {
		t.Error("one packet forces a commit")
	}
	r.pass(commit.MediaWindow)
	r.commit()
	r.journaled("s", "alice rtp seq=1")

	r.says("bob", mbcp.Request{})
	r.must(r.join("s", r.participant("carol")))
	r.talks("alice", 2)
	r.expect("rtp 2 -> bob") // not held by bob's request, and not sent to a joiner that may be forgotten
}

func TestJoinerIsSentAllThatIsJournaledAsRelayedToIt(t *testing.T) {
	r := newRig(t, Limits{})
	r.call("s", defaults, "alice", "bob")
	r.holds("alice")
	r.must(r.join("s", r.participant("carol")))
	inFlight := r.NextBatch()
	r.talks("alice", 1)
	r.must(r.join("s", r.participant("dave")))
	r.talks("alice", 2)
	r.expect("rtp 1 -> bob", "rtp 2 -> bob")

	r.must(r.store.Append(inFlight))
	r.Committed()
	r.talks("alice", 3)
	r.expect(`taken by="alice" -> carol`, "rtp 1 -> carol", "rtp 2 -> carol", "rtp 3 -> bob", "rtp 3 -> carol")

	r.says("alice", mbcp.Release{LastSeq: 3})
	r.commit()
	r.expect(`taken by="alice" -> dave`, "rtp 2 -> dave", "rtp 3 -> dave",
		"idle -> alice", "idle -> bob", "idle -> carol", "idle -> dave")
}

func TestJoinerBehindAPendingGrantHearsTheBurstBeforeItsEnd(t *testing.T) {
	r := newRig(t, Limits{})
	r.call("s", defaults, "alice", "bob")
	r.says("alice", mbcp.Request{})
	inFlight := r.NextBatch()
	r.must(r.join("s", r.participant("carol")))
	r.talks("alice", 1)
	r.says("alice", mbcp.Release{LastSeq: 1})
	r.must(r.store.Append(inFlight))
	r.Committed()
	r.expect("granted time=30s -> alice", `taken by="alice" -> bob`, "rtp 1 -> bob")
	r.commit()
	r.expect(`taken by="alice" -> carol`, "rtp 1 -> carol", "idle -> alice", "idle -> bob", "idle -> carol")
}

func TestLastPacketIsHeardBeforeTheNextTalkerIsAnnounced(t *testing.T) {
	r := newRig(t, Limits{})
	r.call("s", defaults, "alice", "bob")
	r.holds("alice")
	r.says("bob", mbcp.Request{})
	r.says("alice", mbcp.Release{LastSeq: 1})
	r.commit()
	r.sent = nil
	r.talks("alice", 1)
	r.expect("rtp 1 -> bob")
	r.commit()
	r.expect("idle -> alice", "idle -> bob", "granted time=30s -> bob", `taken by="bob" -> alice`)
}

func TestTalkerIsNotChargedForASlowCommit(t *testing.T) {
	r := newRig(t, Limits{})
	r.call("s", defaults, "alice", "bob")
	r.says("alice", mbcp.Request{})
	r.pass(9 * time.Second) // T1 is 4 s
	r.commit()
	r.expect("granted time=30s -> alice", `taken by="alice" -> bob`)
	r.pass(4*time.Second - time.Millisecond)
	r.commit()
	r.expect()
	r.pass(time.Millisecond)
	r.commit()
	r.expect("idle -> alice", "idle -> bob")
	r.journaled("s", "delayed after 9s")
}

func TestTalkerIsNotChargedForAnOutageOrAStall(t *testing.T) {
	wakings := map[string]func(*rig){"crash": (*rig).restart, "stall": func(r *rig) { r.Advance(r.clock) }}
	for cause, wake := range wakings {
		r := newRig(t, Limits{})
		r.call("s", defaults, "alice", "bob")
		r.holds("alice")
		for seq := range uint16(5) {
			r.pass(2 * time.Second)
			r.talks("alice", seq)
		}
		r.says("bob", mbcp.Request{})
		r.commit()
		r.sent = nil
		r.clock = r.clock.Add(time.Hour)
		wake(r)
		r.commit()
		r.expect("granted time=22s -> alice", `taken by="alice" -> bob`, "queue_status position=1 priority=1 -> bob")
		r.journaled("s", "resume after 1h0m0s ("+cause+")")
	}
}

func TestTimersRunOnAfterTheClockWasSetBack(t *testing.T) {
	r := newRig(t, Limits{})
	r.call("s", defaults, "alice", "bob")
	r.holds("alice")
	r.clock = r.clock.Add(-24 * time.Hour)
	r.restart()
	r.commit()
	r.sent = nil
	r.pass(4 * time.Second)
	r.commit()
	r.expect("idle -> alice", "idle -> bob")
	var last controller.Time
	r.must(journal.Read(r.store, journal.SessionStream("s"), 1, func(e *journal.Entry) error {
		if e.At < last {
			t.Errorf("entry %d runs backwards", e.Seq)
		}
		last = e.At
		return nil
	}))
}

func TestIdleSessionsResumeInTurnOrWhenTheyAreNeeded(t *testing.T) {
	r := newRig(t, Limits{})
	for i := range 2 * resumesPerCommit {
		r.must(r.openSession(controller.Session{ID: fmt.Sprint("idle-", i), Type: controller.AdHoc})) // T4 is 30 s
	}
	r.call("last", defaults, "alice", "bob")
	r.clock = r.clock.Add(time.Hour)
	r.restart()
	r.says("alice", mbcp.Request{})
	r.must(r.store.Append(r.NextBatch())) // and it crashes again, with half of them resumed
	r.clock = r.clock.Add(time.Second)
	r.restart()
	r.says("alice", mbcp.Request{})
	r.commit()
	r.expect("idle -> alice", "idle -> bob", "granted time=30s -> alice", `taken by="alice" -> bob`)
	r.pass(29 * time.Second)
	r.commit()
	r.journaled("idle-99", "resume after 1h0m1s")
	if len(r.liveSessions()) != 2*resumesPerCommit+1 {
		t.Error("a session was charged for the outage")
	}
}

func TestResumeAnnouncesHeldFloorsFirst(t *testing.T) {
	r := newRig(t, Limits{})
	r.call("a", defaults, "idler")
	r.call("b", defaults, "alice", "bob")
	r.holds("alice")
	r.restart()
	r.must(r.store.Append(r.NextBatch()))
	r.Committed()
	r.expect("granted time=30s -> alice", `taken by="alice" -> bob`)
	r.commit()
	r.expect("idle -> idler")
}

func TestFailClosedAndRecover(t *testing.T) {
	r := newRig(t, Limits{Outage: 3 * time.Second})
	r.call("s", defaults, "alice", "bob")
	r.call("other", defaults, "carol", "dave")
	r.holds("alice")
	r.says("carol", mbcp.Request{})
	r.NextBatch()
	r.Failed(errors.New("no space left on device"))
	if err := r.Ready(); !errors.Is(err, control.ErrUnavailable) || !strings.Contains(err.Error(), "no space left") {
		t.Errorf("readiness says %v", err)
	}
	if err := r.openSession(controller.Session{ID: "new"}); !errors.Is(err, control.ErrUnavailable) {
		t.Errorf("a call is answered with %v", err)
	}
	for seq := range uint16(3) {
		r.pass(1400 * time.Millisecond)
		r.talks("alice", seq)
		r.talks("carol", 10+seq)
	}
	r.expect("rtp 0 -> bob", "rtp 1 -> bob")

	r.pass(time.Minute)
	r.commit()
	r.must(r.Ready())
	r.journaled("s", "(journal_outage)")
	r.sent = nil
	r.talks("alice", 3)
	r.talks("carol", 13)
	r.expect("rtp 3 -> bob", "rtp 13 -> dave")
}

type panicky struct{ controller.Machine }

func (panicky) Step(*controller.Event, *controller.Outcome) { panic("a broken rule") }

func TestPanicEndsOnlyItsSession(t *testing.T) {
	r := newRig(t, Limits{})
	r.call("broken", defaults, "carol", "dave")
	r.call("s", defaults, "alice", "bob")
	r.sessions["broken"].machine = panicky{r.sessions["broken"].machine}
	r.talks("carol", 1)
	r.says("carol", mbcp.Request{})
	r.says("alice", mbcp.Request{})
	r.commit()
	r.expect("granted time=30s -> alice", `taken by="alice" -> bob`)
	r.journaled("broken", "end (fault)")
	ended, err := projector.Load(r.store, "broken")
	r.must(err)
	if live, _ := r.store.Live(); len(live) != 1 || ended.Machine.View().State != controller.Ended {
		t.Errorf("live: %v", live)
	}
}

func TestSessionOutlivesAChangeOfRules(t *testing.T) {
	r := newRig(t, Limits{})
	r.call("s", defaults, "alice", "bob")
	// The old rules granted a floor where today's would not: on a Release.
	s := r.sessions["s"]
	r.outcome.Reset()
	from := func(m mbcp.Message) *controller.Event {
		packet := mbcp.Packet{Message: m}
		return &controller.Event{Kind: controller.MessageIn, At: r.clock, Who: "alice", Message: packet}
	}
	s.machine.Step(from(mbcp.Request{}), &r.outcome)
	r.must(r.journalStep(s, from(mbcp.Release{})))
	r.Stop()
	r.WhenDurable(func() {})
	r.commit()

	sessions := r.loadReplica()
	sessions.states["s"].Rules--
	r.resumeWith(sessions)
	r.commit()
	r.expect("granted time=30s -> alice", `taken by="alice" -> bob`)
	replayed, err := projector.Replay(r.store, "s", projector.Forever, nil)
	r.must(err)
	differences, total := replayed.Differences()
	if total != 1 || !strings.Contains(differences[0].Recorded[1], "granted") ||
		!strings.Contains(differences[0].Today[0], "idle -> alice") {
		t.Errorf("replay reports %v", differences)
	}
	if state := replayed.Machine.View().State; state != controller.Taken {
		t.Errorf("replay does not rejoin history at the resume: the floor is %s", state)
	}
}

func TestContentIsKeptOnlyWhenAskedFor(t *testing.T) {
	for _, record := range []bool{false, true} {
		r := newRig(t, Limits{})
		r.must(r.openSession(controller.Session{ID: "s", Record: record}))
		for _, who := range []string{"alice", "bob"} {
			r.must(r.join("s", r.participant(who)))
		}
		r.holds("alice")
		r.talks("alice", 1)
		r.talks("bob", 2) // which nobody hears, and so nobody keeps
		r.commit()
		r.restart()
		r.talks("alice", 3)
		r.pass(commit.MediaWindow)
		r.commit()
		var kept [][]byte
		err := journal.Read(r.store, journal.ContentStream("s"), 1, func(e *journal.Entry) error {
			content, err := journal.ParseContent(e.Clone().Data)
			kept = append(kept, content.Body)
			return err
		})
		heard := append(voice(1), voice(3)...)
		if record && !bytes.Equal(bytes.Join(kept, nil), heard) || !record && !errors.Is(err, journal.ErrNotFound) {
			t.Errorf("record %v: %d packets are kept, and reading gives %v", record, len(kept), err)
		}
	}
}

func TestFloodIsCutOffBeforeTheJournal(t *testing.T) {
	r := newRig(t, Limits{ControlRate: 1})
	r.call("s", defaults, "alice", "bob")
	for range 1000 {
		r.says("bob", mbcp.QueueStatusRequest{})
	}
	r.says("alice", mbcp.Request{})
	r.commit()
	r.journaled("s", "alice request")
	if n := strings.Count(r.events("s"), "bob queue_status_request"); n != 61 {
		t.Errorf("%d of the flood are journaled, not a minute's worth", n)
	}
}

func TestRelayingAPacketAllocatesNothing(t *testing.T) {
	r := newRig(t, Limits{})
	r.call("s", defaults, "alice", "bob")
	r.holds("alice")
	r.Network = silentNetwork{}
	from, datagram := netip.MustParseAddrPort(r.participant("alice").RTP), voice(1)
	if allocations := testing.AllocsPerRun(1000, func() { r.Receive(42000, from, datagram, 0) }); allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

type silentNetwork struct{}

func (silentNetwork) Send(uint16, netip.AddrPort, []byte) {}

func TestAStallThatOutlastsTheOutageLimitIsJournaledWhole(t *testing.T) {
	t.Parallel()
	r := newRig(t, Limits{Outage: 2 * time.Second})
	r.call("s", controller.Timers{}, "alice", "bob")
	r.holds("alice")
	r.says("bob", mbcp.Request{})
	inFlight := r.NextBatch()

	r.clock = r.clock.Add(10 * time.Second)
	r.Advance(r.clock)
	r.must(r.store.Append(inFlight))
	r.Committed()
	r.commit()
	r.journaled("s", "resume after 10s")
}
