package failover

import (
	"errors"
	"fmt"
	"testing"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
)

var errFork = fmt.Errorf("%w: its batch 1 is not the stream's", ErrDiverged)

// hasStopped asserts that the node ends, and neither offers its store nor asks for anything more.
func (r *rig) hasStopped() {
	r.t.Helper()
	r.others = nil
	r.pass(2 * outage)
	r.Tick(r.clock)
	r.expect()
	if s := r.Status(); !errors.Is(s.Fatal, ErrDiverged) || s.Active || s.UpToDate || r.last.Ready || r.reading {
		r.t.Fatalf("its status is %+v, and it is fetching: %t", s, r.reading)
	}
}

func TestStandbyStopsWhenAFetchShowsDivergence(t *testing.T) {
	r := newRig(t).follow("a")
	r.fetched(errFork)
	r.hasStopped()
}

func TestStandbyStopsWhenItsClaimShowsDivergence(t *testing.T) {
	r := newRig(t).follow("a")
	r.others = nil
	r.pass(2 * timeout)
	r.expect("claim 2 in epoch 2")
	r.Claimed(r.clock, errFork)
	r.hasStopped()
}

func TestStandbyStopsWhenACopyShowsDivergence(t *testing.T) {
	r := newRig(t).follow("a")
	r.fetched(ErrDropped)
	r.expect("copy")
	r.Copied(r.clock, errFork)
	r.hasStopped()
}

func TestActiveNodeThatHasDivergedFallsSilentAtOnce(t *testing.T) {
	r := newRig(t).lead()
	r.Diverged(r.clock, errFork)
	r.maySend(false)
	r.expect("deactivate {Drain:false Snapshots:false}")
	r.Deactivated(r.clock)
	r.hasStopped()
}

func TestLaterEpochAtAnIndexThatIsHeldIsLookedInto(t *testing.T) {
	r := newRig(t).follow("a")
	r.hear(Heartbeat{Node: "c", Active: true, Serving: true, Epoch: 2, Index: 1})
	r.Tick(r.clock)
	if !r.reading || r.Status().UpToDate {
		t.Errorf("it is fetching: %t, and its status is %+v", r.reading, r.Status())
	}
}

func TestBatchThatOnlyADivergedNodeHeldIsNotWaitedForForEver(t *testing.T) {
	r := newRig(t).follow("a")
	r.others = nil
	r.hear(Heartbeat{Node: "c", Epoch: 1, Index: 2})
	r.pass(2 * timeout)
	r.expect()
	r.pass(forgetAfter * timeout)
	r.expect("claim 2 in epoch 2")
}

// storeOf makes a store with a batch for each letter: a claim by that node, or for a dot some other work.
func storeOf(t *testing.T, history string) journal.Store {
	store, err := bolt.Open(t.TempDir(), bolt.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { store.Close() })
	var batches []*journal.Batch
	counts := map[journal.Stream]uint64{}
	for i, letter := range history {
		index := uint64(i + 1)
		stream := EpochStream
		if letter == '.' {
			stream = "other/work"
		}
		counts[stream]++
		segment := &journal.Segment{Stream: stream, First: counts[stream]}
		claimant := Node{Config: Config{Name: string(letter)}}
		segment.AddData(1, claimant.encodeRecord(nil, index))
		position := journal.Position{Index: index}
		batches = append(batches, &journal.Batch{Position: position, Segments: []*journal.Segment{segment}})
	}
	if len(batches) > 0 {
		if err := store.AppendAll(batches); err != nil {
			t.Fatal(err)
		}
	}
	return store
}

func TestOnlyABeginningOfTheSourceMayBeFilledFromIt(t *testing.T) {
	t.Parallel()
	source := storeOf(t, "a..b..")
	for history, diverged := range map[string]bool{
		"": false, "a.": false, "a..": false, "a..b.": false,
		"a...": true, "a..c": true, "a.b": true,
	} {
		err := CheckPrefix(storeOf(t, history), source)
		if errors.Is(err, ErrDiverged) != diverged || (err != nil) != diverged {
			t.Errorf("%q gives %v", history, err)
		}
	}
	if err := CheckPrefix(storeOf(t, "a..b..c"), source); err == nil || errors.Is(err, ErrDiverged) {
		t.Errorf("a source that lags gives %v", err)
	}
}
