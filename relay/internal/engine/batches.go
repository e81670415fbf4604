package engine

import (
	"fmt"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// stuckAfter is how long a commit may wait before Ready fails, since no grant can leave meanwhile.
const stuckAfter = time.Second

// HasBatch reports whether NextBatch would return one.
func (e *Engine) HasBatch() bool { return e.pipeline.HasBatch() }

// NextBatch returns the batch to store now, or nil. The caller answers with Committed or Failed.
func (e *Engine) NextBatch() *journal.Batch {
	if !e.pipeline.HasBatch() {
		return nil
	}
	if e.pipeline.Backlog() == 0 {
		e.seal()
	}
	return e.pipeline.Next()
}

// Committed says that the batch in flight is durable, and can be read from the store. What it decided now goes out.
func (e *Engine) Committed() {
	if e.pipeline.Failure() != nil {
		e.Logger.Info("the journal can be written again")
	}
	e.pipeline.Committed()
	e.takeTurns()
	switch {
	case e.stopping || e.pipeline.Backlog() > 0:
	case e.inputClosedAt != 0:
		closedAt := e.inputClosedAt
		e.inputClosedAt = 0
		e.resumeAll(closedAt, controller.JournalOutage)
	case e.mayResumeMore():
		e.resumeSome()
	}
	e.sealIfOverdue()
}

// Failed says that the batch in flight may not be durable. NextBatch will offer it again.
func (e *Engine) Failed(err error) {
	if e.pipeline.Failure() == nil {
		e.Logger.Error("the journal cannot be written; nobody new is granted until it can", "error", err)
	}
	e.pipeline.Failed(err)
	e.Metrics.CommitFailures.Inc()
}

// WhenDurable calls done once everything journaled so far is durable.
func (e *Engine) WhenDurable(done func()) { e.pipeline.WhenDurable(done) }

func (e *Engine) sealIfOverdue() {
	if e.now >= e.pipeline.SealDeadline() {
		e.seal()
	}
}

// sealIfFull may be called only between inputs, so that a crash never parts an event from its consequences.
func (e *Engine) sealIfFull() {
	if e.pipeline.IsFull() {
		e.seal()
	}
}

// seal closes the open batch, with a snapshot of each of its sessions that is due one.
func (e *Engine) seal() {
	for _, s := range e.inOpenBatch {
		if s.wantsSnapshot() {
			e.snapshot(s)
		}
	}
	clear(e.inOpenBatch)
	e.inOpenBatch = e.inOpenBatch[:0]
	e.pipeline.Seal(e.batchTime())
}

// batchTime is the timestamp for the next batch. A successor runs every session's timers up
// to the last one that it finds, so it stays put while any session still waits to be resumed.
func (e *Engine) batchTime() controller.Time {
	if e.unresumed.waiting > 0 {
		return e.unresumed.lastServed
	}
	return e.now
}

// Ready returns why the floor cannot be granted just now, or nil.
func (e *Engine) Ready() error {
	if err := e.admit(); err != nil {
		return err
	}
	if waited := e.pipeline.Waited(); waited >= stuckAfter {
		waited = waited.Round(100 * time.Millisecond)
		return fmt.Errorf("%w: a commit has been waiting for %v", control.ErrUnavailable, waited)
	}
	return nil
}

// admit returns nil if a call may go ahead, or else why not. While commits are only slow, calls wait.
func (e *Engine) admit() error {
	switch {
	case e.stopping:
		return fmt.Errorf("%w: it is stopping", control.ErrUnavailable)
	case e.pipeline.Failure() != nil:
		return fmt.Errorf("%w: the journal cannot be written: %w", control.ErrUnavailable, e.pipeline.Failure())
	case e.inputClosedAt != 0:
		return fmt.Errorf("%w: the journal has not been written since %v", control.ErrUnavailable, e.inputClosedAt)
	}
	return nil
}

// watchBacklog stops all input once too much has happened that the journal does not hold.
func (e *Engine) watchBacklog(lastRan controller.Time) {
	waited := e.pipeline.Waited()
	if e.inputClosedAt == 0 && (waited > e.Limits.Outage || e.pipeline.Overflows()) {
		e.inputClosedAt = e.now
		if e.deadlines.earliest() < e.now.Add(-stallAfter) { // the process has stood still, and the gap began with that
			e.inputClosedAt = lastRan
		}
		e.Logger.Error("the journal is too far behind; all media is dropped until it catches up", "waited", waited)
	}
}
