package engine

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/control"
)

func TestHandoverJournalsOneEntryWhateverTheSessions(t *testing.T) {
	r := newRig(t, Limits{})
	r.call("a", defaults, "alice", "bob")
	r.call("b", defaults, "carol", "dave")
	r.holds("alice")
	r.settle()
	stopped := r.clock
	r.HandOver()
	r.talks("alice", 1)
	r.pass(time.Second) // in which the journal is slow, and nobody is heard
	if batches := r.settle(); len(batches) != 1 || len(batches[0].Segments) != 1 || batches[0].At != stopped {
		t.Errorf("it ends with %+v", batches)
	}
	r.expect()

	r.restart()
	r.settle()
	r.journaled("a", "(restart)")
	r.journaled("b", "(restart)")
	r.restart()
	r.settle()
	r.journaled("b", "(crash)")
}

func TestHandoverDoesNotHideAnEarlierCrash(t *testing.T) {
	r := newRig(t, Limits{})
	for i := range 2 * resumesPerCommit {
		r.call(fmt.Sprintf("%03d", i), defaults)
	}
	r.settle()
	r.restart()
	r.HandOver()
	r.settle()
	r.journaled(fmt.Sprintf("%03d", 2*resumesPerCommit-1), "(crash)")
}

func TestRelayThatHasLostInputLeavesNoHandoverMarker(t *testing.T) {
	r := newRig(t, Limits{Outage: time.Second})
	r.call("s", defaults, "alice", "bob")
	r.holds("alice")
	r.talks("alice", 1)
	r.pass(2 * time.Second)
	r.HandOver()
	r.settle()
	if _, err := r.store.Head(journal.Farewells); !errors.Is(err, journal.ErrNotFound) {
		t.Errorf("the markers' stream gives %v", err)
	}
}

// Were it heard sooner, a crash would lose its entry, and leave a journal that says that nothing was lost.
func TestVoiceAfterACleanStopWaitsForTheResume(t *testing.T) {
	for _, stop := range []func(*Engine){(*Engine).Stop, (*Engine).HandOver} {
		r := newRig(t, Limits{})
		r.call("s", defaults, "alice", "bob")
		r.holds("alice")
		stop(r.Engine)
		r.settle()
		r.restart()
		r.talks("alice", 1)
		r.expect()
		r.commit()
		r.expect("granted time=30s -> alice", `taken by="alice" -> bob`, "rtp 1 -> bob")
	}
}

func TestVoiceThroughAParticipatingRelayWaitsForTheResumeToo(t *testing.T) {
	r := newRig(t, Limits{})
	r.must(r.openSession(controller.Session{ID: "s", Role: controller.Participating}))
	r.must(r.join("s", r.participant("alice")))
	alice := control.Ref{Session: "s", Who: "alice"}
	_, _, err := r.BeginCall(alice, control.Call{Host: "127.0.0.1"})
	r.must(err)
	_, err = r.DirectCall(alice, r.participant("upstream").Links)
	r.must(err)
	r.Stop()
	r.settle()
	r.restart()
	r.talks("alice", 1)
	r.expect()
	r.commit()
	r.expect("rtp 1 -> upstream")
}
