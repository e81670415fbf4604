package engine

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/talkstick/talkstick/journal"
)

func TestHandoverJournalsOneEntryWhateverTheSessions(t *testing.T) {
	r := newRig(t, Limits{})
	r.call("a", defaults, "alice", "bob")
	r.call("b", defaults, "carol", "dave")
	r.holds("alice")
	r.settle()
	stopped := r.clock
	r.HandOver("terms", []byte("farewell"))
	r.talks("alice", 1)
	r.pass(time.Second) // in which the journal is slow, and nobody is heard
	if batches := r.settle(); len(batches) != 1 || len(batches[0].Segments) != 1 || batches[0].At != stopped {
		t.Errorf("it ends with %+v", batches)
	}
	r.expect()

	standby := r.loadWarm()
	standby.HandedOver = true
	r.resumeWith(standby)
	r.settle()
	r.journaled("a", "(restart)")
	r.journaled("b", "(restart)")
}

func TestHandoverDoesNotHideAnEarlierCrash(t *testing.T) {
	r := newRig(t, Limits{})
	for i := range 2 * resumesPerCommit {
		r.call(fmt.Sprintf("%03d", i), defaults)
	}
	r.settle()
	r.restart()
	r.HandOver("terms", []byte("farewell"))
	r.settle()
	r.journaled(fmt.Sprintf("%03d", 2*resumesPerCommit-1), "(crash)")
}

func TestRelayThatHasLostInputBidsNoFarewell(t *testing.T) {
	r := newRig(t, Limits{Outage: time.Second})
	r.call("s", defaults, "alice", "bob")
	r.holds("alice")
	r.talks("alice", 1)
	r.pass(2 * time.Second)
	r.HandOver("terms", []byte("farewell"))
	r.settle()
	if _, err := r.store.Head("terms"); !errors.Is(err, journal.ErrNotFound) {
		t.Errorf("the farewell's stream gives %v", err)
	}
}

// Were it heard sooner, a crash would lose its entry, and leave a journal that says that nothing was lost.
func TestVoiceAfterACleanStopWaitsForTheResume(t *testing.T) {
	r := newRig(t, Limits{})
	r.call("s", defaults, "alice", "bob")
	r.holds("alice")
	r.Stop()
	r.settle()
	r.restart()
	r.talks("alice", 1)
	r.expect()
	r.commit()
	r.expect("granted time=30s -> alice", `taken by="alice" -> bob`, "rtp 1 -> bob")
}
