package audit

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/notary"
)

// Witnessed says how much of a bundle witnesses have confirmed.
type Witnessed struct {
	Confirmed uint64 // records
	// Newer counts the records that are too new for the copies, which end at Until. Only the key vouches for them.
	Newer uint64
	Until controller.Time
}

// VerifyWitnessed is Verify for one who need not trust the key alone. The witnesses are files that notary.Witness
// wrote, one for each shard. It fails unless they have the checkpoint of every record that is not newer than they are.
func VerifyWitnessed(
	ctx context.Context, bundle io.ReaderAt, size int64, witnesses []io.Reader, keys ...string,
) (*Manifest, Witnessed, error) {
	w := &witnessCheck{files: witnesses}
	m, err := verify(ctx, bundle, size, w, keys)
	if err == nil && w.Confirmed == 0 && w.Newer > 0 {
		err = fmt.Errorf("the witness confirms none of its records: that copy ends at %v; get a later one", w.Until)
	}
	return m, w.Witnessed, err
}

// checkpointLag is how long an entry may have been in the journal without a checkpoint in a copy of the ledger.
const checkpointLag = time.Minute

// witnessCheck holds each proof's checkpoint against the witnesses. Its methods do nothing on nil.
type witnessCheck struct {
	Witnessed
	files     []io.Reader
	testimony *notary.Testimony
	isNewer   bool // some proof of the current record is
}

func (w *witnessCheck) read(checkpoints []notary.Checkpoint) error {
	if w == nil {
		return nil
	}
	var streams []journal.Stream
	for _, c := range checkpoints {
		streams = append(streams, c.Stream)
	}
	w.testimony = notary.NewTestimony(streams...)
	for _, file := range w.files {
		if err := w.testimony.Read(file); err != nil {
			return fmt.Errorf("the witness: %w", err)
		}
	}
	w.Until = w.testimony.Until
	return nil
}

func (w *witnessCheck) check(c notary.Checkpoint, e *journal.Entry) error {
	switch {
	case w == nil || w.testimony.Saw(c):
		return nil
	case w.testimony.Settles(c.Stream, e.Seq):
		return fmt.Errorf("the witness has other checkpoints for %s, entry %d: "+
			"it has been signed anew, or was exported before it had one", c.Stream, e.Seq)
	case e.At.Add(checkpointLag) < w.Until:
		return errors.New("the witness has no checkpoint for it, though its copy is later: " +
			"the record was added afterwards, or the copy is another shard's")
	}
	w.isNewer = true
	return nil
}

func (w *witnessCheck) endRecord() {
	switch {
	case w == nil:
	case w.isNewer:
		w.Newer++
		w.isNewer = false
	default:
		w.Confirmed++
	}
}
