package commit

import (
	"errors"
	"slices"
	"testing"

	"github.com/talkstick/talkstick/journal"
)

// rig is a pipeline with a store that refuses an entry out of sequence.
type rig struct {
	*Pipeline
	t      *testing.T
	counts map[journal.Stream]uint64
	reads  int
}

func newRig(t *testing.T) *rig {
	return &rig{Pipeline: New("node", 1, 0), t: t, counts: map[journal.Stream]uint64{}}
}

func (r *rig) Head(stream journal.Stream) (journal.Head, error) {
	r.reads++
	return journal.Head{Count: r.counts[stream]}, nil
}

func (r *rig) store() {
	r.t.Helper()
	for _, s := range r.Next().Segments {
		if s.First != r.counts[s.Stream]+1 {
			r.t.Fatalf("%s goes on at entry %d after %d", s.Stream, s.First, r.counts[s.Stream])
		}
		r.counts[s.Stream] += s.Count
	}
	r.Committed()
}

func (r *rig) commit() {
	r.t.Helper()
	r.Seal(r.now)
	for r.HasBatch() {
		r.store()
	}
}

// lookUp does the first two steps, and returns nil if the head is in memory.
func (r *rig) lookUp(stream journal.Stream) *Lookup {
	lookup, needed := errors.AsType[*Lookup](r.Require(stream))
	if needed && lookup.Read(r) != nil {
		r.t.Fatal("the store has failed")
	}
	return lookup
}

func (r *rig) append(stream journal.Stream, last bool) {
	for lookup := r.lookUp(stream); lookup != nil; lookup = r.lookUp(stream) {
		r.Learn(lookup)
		defer r.Forget(lookup)
	}
	r.Append(stream, []byte("x"), last)
}

func TestEffectsWaitForTheirBatchAndKeepTheirOrder(t *testing.T) {
	r := newRig(t)
	var ran []string
	effect := func(name string) func() { return func() { ran = append(ran, name) } }
	r.WhenDurable(effect("at once"))
	r.append("a/1", false)
	r.AfterCommit(effect("first"))
	r.Seal(0)
	r.WhenDurable(effect("waiter"))
	r.append("a/1", false)
	r.AfterCommit(effect("second"))
	r.AfterBatch(1, 0, effect("held back"))

	r.Next()
	r.Failed(errors.New("no space"))
	if len(ran) != 1 || r.Failure() == nil || r.IsDurable(1) {
		t.Fatalf("after a failure, %v have run", ran)
	}
	r.commit()
	if want := []string{"at once", "first", "waiter", "held back", "second"}; !slices.Equal(ran, want) {
		t.Errorf("the effects ran as %v", ran)
	}
}

func TestBatchThatNobodyWaitsForStaysOpenForTheMediaWindow(t *testing.T) {
	r := newRig(t)
	r.Advance(1000)
	r.AddData(NewWriter("content/s", 0), []byte("voice"))
	if r.HasBatch() || r.SealDeadline().Sub(1000) != MediaWindow {
		t.Errorf("it is due at %v", r.SealDeadline())
	}
	r.Hurry()
	if !r.HasBatch() {
		t.Error("hurrying has no effect")
	}
}

func TestStaleLookupIsNotBelieved(t *testing.T) {
	r := newRig(t)
	slow := r.lookUp("audit/log") // it reads 0, and then somebody else writes
	r.append("audit/log", false)
	r.commit()
	r.Learn(slow)
	r.append("audit/log", false)
	r.Forget(slow)
	r.commit()
	if r.counts["audit/log"] != 2 || len(r.writers) != 0 {
		t.Errorf("%d entries are stored, and %d heads kept", r.counts["audit/log"], len(r.writers))
	}
}

func TestDialogIsNeverReadAndIsForgottenWhenItEnds(t *testing.T) {
	r := newRig(t)
	dialog := journal.DialogStream("s", "d")
	r.Begin(dialog)
	for _, last := range []bool{false, false, true} {
		r.append(dialog, last)
		r.commit()
	}
	if r.reads != 0 || len(r.writers) != 0 {
		t.Errorf("the store was read %d times, and %d heads are kept", r.reads, len(r.writers))
	}
}

func TestReturnedWriterCoversItsEntriesUntilTheStoreHasThem(t *testing.T) {
	r := newRig(t)
	w := NewWriter("phone/s/pat", 0)
	r.AddData(w, []byte("x"))
	r.Seal(0)
	r.Return(w)
	r.append("phone/s/pat", false)
	r.commit()
	if r.counts["phone/s/pat"] != 2 || len(r.writers) != 0 {
		t.Errorf("%d entries are stored, and %d heads kept", r.counts["phone/s/pat"], len(r.writers))
	}
}
