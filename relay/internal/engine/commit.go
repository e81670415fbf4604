package engine

import (
	"fmt"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

const (
	// mediaWindow leaves a commit 5 ms of the 20 within which media entries are durable.
	mediaWindow = 15 * time.Millisecond
	// batchSize keeps a batch well within one JetStream message.
	batchSize = 256 << 10
	// backlogSize bounds the memory that an outage of the journal can take.
	backlogSize = 64 << 20
	// A commit that has taken this long means that nobody can count on being granted.
	stuckAfter = time.Second
)

// batch is a group commit, and all that must wait for it.
type batch struct {
	journal.Batch
	begun    controller.Time
	sealedAt controller.Time
	size     int
	entries  int        // the part of size that is sessions' events and actions
	urgent   bool       // a decision or a caller waits
	sessions []*session // those with entries in it
	effects  []func()   // in the order of their causes
}

func newBatch(index uint64) *batch {
	return &batch{Batch: journal.Batch{Position: journal.Position{Index: index}}}
}

// commits is the pipeline: one open batch, then the sealed ones, of which the first may be in flight.
type commits struct {
	open     *batch
	sealed   []*batch
	inFlight bool
	durable  uint64 // the index of the last batch that is

	failure     error           // of the last attempt
	closedSince controller.Time // since when all input is dropped, for want of a journal
}

// sealAt returns when the open batch must be sealed although nobody waits for it.
func (c *commits) sealAt() controller.Time {
	if len(c.open.Segments) == 0 || c.open.urgent || len(c.sealed) > 0 {
		return never
	}
	return c.open.begun.Add(mediaWindow)
}

func (c *commits) batch(index uint64) *batch {
	if index == c.open.Index {
		return c.open
	}
	return c.sealed[index-c.sealed[0].Index]
}

func (e *Engine) sealIfOverdue() {
	if e.now >= e.commits.sealAt() {
		e.seal()
	}
}

// sealIfFull may be called only between inputs, so that a crash never parts an event from its consequences.
func (e *Engine) sealIfFull() {
	if e.commits.open.size >= batchSize {
		e.seal()
	}
}

func (e *Engine) seal() {
	b := e.commits.open
	if len(b.Segments) == 0 {
		return
	}
	for _, s := range b.sessions {
		if s.wantsSnapshot() {
			e.snapshot(s)
		}
	}
	b.Epoch, b.Node, b.At, b.sealedAt, b.sessions = e.Epoch, e.Node, e.atWorkUntil(), e.now, nil
	e.commits.sealed, e.commits.open = append(e.commits.sealed, b), newBatch(b.Index+1)
}

// HasBatch reports whether NextBatch would return one.
func (e *Engine) HasBatch() bool {
	c := &e.commits
	return !c.inFlight && (len(c.sealed) > 0 || c.open.urgent)
}

// NextBatch returns the batch to store now, or nil. The caller answers with Committed or Failed.
func (e *Engine) NextBatch() *journal.Batch {
	if !e.HasBatch() {
		return nil
	}
	if len(e.commits.sealed) == 0 {
		e.seal()
	}
	e.commits.inFlight = true
	// A copy, so that whoever keeps the batch does not keep its effects alive.
	return new(e.commits.sealed[0].Batch)
}

// Committed says that the batch in flight is durable, and readable through History.
// What it decided now goes out.
func (e *Engine) Committed() {
	c := &e.commits
	b := c.sealed[0]
	c.sealed[0] = nil
	if c.failure != nil {
		e.Logger.Info("the journal can be written again")
	}
	c.sealed, c.inFlight, c.durable, c.failure = c.sealed[1:], false, b.Index, nil
	for _, effect := range b.effects {
		effect()
	}
	if c.closedSince != 0 && len(c.sealed) == 0 && !e.stopping {
		from := c.closedSince
		c.closedSince = 0
		e.resumeAll(from, controller.JournalOutage)
	} else if e.accepting() && len(c.sealed) == 0 {
		e.resumeSome()
	}
	e.sealIfOverdue()
}

// Failed says that the batch in flight may not be durable. NextBatch will offer it again.
func (e *Engine) Failed(err error) {
	if e.commits.failure == nil {
		e.Logger.Error("the journal cannot be written; nobody new is granted until it can", "error", err)
	}
	e.commits.inFlight, e.commits.failure = false, err
	e.Metrics.CommitFailures.Inc()
}

// WhenDurable calls done once everything journaled so far is durable.
func (e *Engine) WhenDurable(done func()) {
	switch c := &e.commits; {
	case len(c.open.Segments) > 0:
		e.afterCommit(done)
	case len(c.sealed) > 0:
		last := c.sealed[len(c.sealed)-1]
		last.effects = append(last.effects, done)
	default:
		done()
	}
}

// afterCommit holds an effect back for the open batch, and hurries that batch.
func (e *Engine) afterCommit(effect func()) {
	b := e.commits.open
	b.urgent, b.effects = true, append(b.effects, effect)
}

// Ready returns why the floor cannot be granted just now, or nil.
func (e *Engine) Ready() error {
	if err := e.admit(); err != nil {
		return err
	}
	if waited := e.waited(); waited >= stuckAfter {
		return fmt.Errorf("%w: a commit has been waiting for %v", ErrUnavailable, waited.Round(100*time.Millisecond))
	}
	return nil
}

// admit returns why a call is refused outright. While commits are only slow, calls wait.
func (e *Engine) admit() error {
	switch c := &e.commits; {
	case e.stopping:
		return fmt.Errorf("%w: it is stopping", ErrUnavailable)
	case c.failure != nil:
		return fmt.Errorf("%w: the journal cannot be written: %w", ErrUnavailable, c.failure)
	case c.closedSince != 0:
		return fmt.Errorf("%w: the journal has not been written since %v", ErrUnavailable, c.closedSince)
	}
	return nil
}

func (e *Engine) waited() time.Duration {
	if len(e.commits.sealed) == 0 {
		return 0
	}
	return e.now.Sub(e.commits.sealed[0].sealedAt)
}

// watchBacklog stops all input once too much has happened that the journal does not hold.
func (e *Engine) watchBacklog() {
	c := &e.commits
	if c.closedSince == 0 && (e.waited() > e.Limits.Outage || len(c.sealed) > backlogSize/batchSize) {
		c.closedSince = e.now
		e.Logger.Error("the journal is too far behind; all media is dropped until it catches up", "waited", e.waited())
	}
}
