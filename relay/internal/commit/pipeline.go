// Package commit is the journal's write path: it gathers entries into batches, offers them to be
// stored one at a time, and holds back whatever must not happen before its batch is durable.
//
// Whatever is journaled while one batch is in flight goes into the next, so all sessions share the cost
// of a sync. Batches become durable in order, and effects run in the order of their causes. It never
// reads the store: where a stream left off is kept in a Writer, or fetched by the caller through a Lookup.
//
// It has no clock, I/O or lock of its own. Start reading at Pipeline, then writer.go and heads.go.
package commit

import (
	"math"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// Never is later than any time.
const Never controller.Time = math.MaxInt64

const (
	// MediaWindow is how long a batch stays open when nobody waits for it. That leaves the commit
	// 5 ms of the 20 within which media entries are durable.
	MediaWindow = 15 * time.Millisecond
	// fullSize keeps a batch well within one JetStream message.
	fullSize = 256 << 10
	// maxBacklog bounds the memory that an outage of the journal can take.
	maxBacklog = 64 << 20
)

// batch is a group commit, and all that must wait for it.
type batch struct {
	journal.Batch
	begunAt, sealedAt controller.Time

	size     int  // in bytes, with the media that waits for it
	stepSize int  // the part of size that is sessions' events and actions
	urgent   bool // a decision or a caller waits for it
	effects  []func()
}

// Pipeline is one open batch, and behind it the sealed ones, of which the oldest may be in flight.
type Pipeline struct {
	node  string
	epoch uint64
	now   controller.Time

	open     *batch
	sealed   []*batch
	inFlight bool
	durable  uint64 // the index of the last durable batch
	failure  error  // of the last attempt to store one

	writers map[journal.Stream]*Writer // those that nobody has taken; see heads.go
}

// New returns a pipeline that continues a journal after batch number last, in the name of a node and its epoch.
func New(node string, epoch, last uint64) *Pipeline {
	p := &Pipeline{node: node, epoch: epoch, durable: last, writers: map[journal.Stream]*Writer{}}
	p.openBatch(last + 1)
	return p
}

func (p *Pipeline) openBatch(index uint64) {
	p.open = new(batch)
	p.open.Index = index
}

// Advance tells the pipeline the time.
func (p *Pipeline) Advance(now controller.Time) { p.now = now }

// OpenIndex returns the index of the batch that entries go into now.
func (p *Pipeline) OpenIndex() uint64 { return p.open.Index }

// IsDurable reports whether the batch with that index has been committed.
func (p *Pipeline) IsDurable(index uint64) bool { return index <= p.durable }

// OpenSize returns the bytes in the open batch, and the part of them that is sessions' events and actions.
func (p *Pipeline) OpenSize() (all, steps int) { return p.open.size, p.open.stepSize }

// IsFull reports whether the open batch should be sealed before the next input.
func (p *Pipeline) IsFull() bool { return p.open.size >= fullSize }

// SealDeadline returns when the open batch must be sealed although nobody waits for it.
func (p *Pipeline) SealDeadline() controller.Time {
	if p.IsEmpty() || p.open.urgent || len(p.sealed) > 0 {
		return Never
	}
	return p.open.begunAt.Add(MediaWindow)
}

// IsEmpty reports whether the open batch has nothing to store.
func (p *Pipeline) IsEmpty() bool { return len(p.open.Segments) == 0 }

// Seal closes the open batch, unless it is empty, and gives it its timestamp.
func (p *Pipeline) Seal(timestamp controller.Time) {
	if p.IsEmpty() {
		return
	}
	b := p.open
	b.Position = journal.Position{Index: b.Index, Epoch: p.epoch, Node: p.node, At: timestamp}
	b.sealedAt = p.now
	p.sealed = append(p.sealed, b)
	p.openBatch(b.Index + 1)
}

// Backlog returns how many batches are sealed and not yet durable.
func (p *Pipeline) Backlog() int { return len(p.sealed) }

// Overflows reports whether the backlog takes more memory than it may.
func (p *Pipeline) Overflows() bool { return len(p.sealed) > maxBacklog/fullSize }

// Waited returns how long ago the oldest batch of the backlog was sealed.
func (p *Pipeline) Waited() time.Duration {
	if len(p.sealed) == 0 {
		return 0
	}
	return p.now.Sub(p.sealed[0].sealedAt)
}

// HasBatch reports whether a batch should be stored now. If there is no backlog, that is the open one.
func (p *Pipeline) HasBatch() bool { return !p.inFlight && (len(p.sealed) > 0 || p.IsUrgent()) }

// IsUrgent reports whether a decision or a caller waits for the open batch.
func (p *Pipeline) IsUrgent() bool { return p.open.urgent }

// Next puts the oldest sealed batch in flight. The caller answers with Committed or Failed.
func (p *Pipeline) Next() *journal.Batch {
	p.inFlight = true
	// A copy, so that whoever keeps the batch does not keep its effects alive.
	return new(p.sealed[0].Batch)
}

// Committed says that the batch in flight is durable and can be read from the store. It runs that batch's effects.
func (p *Pipeline) Committed() {
	b := p.sealed[0]
	p.sealed[0] = nil
	p.sealed = p.sealed[1:]
	p.inFlight = false
	p.durable = b.Index
	p.failure = nil
	for _, effect := range b.effects {
		effect()
	}
}

// Failed says that the batch in flight may not be durable. Next will give it again.
func (p *Pipeline) Failed(err error) {
	p.inFlight = false
	p.failure = err
}

// Failure returns why the last attempt to store a batch failed, or nil if it did not.
func (p *Pipeline) Failure() error { return p.failure }

// Hurry marks the open batch, which must not be empty, as urgent: it is stored as soon as those before it are.
func (p *Pipeline) Hurry() { p.open.urgent = true }

// AfterCommit holds an effect back for the open batch, and hurries that batch.
func (p *Pipeline) AfterCommit(effect func()) {
	p.Hurry()
	p.open.effects = append(p.open.effects, effect)
}

// AfterBatch holds an effect back for a batch that is not yet durable. The bytes that the effect
// keeps in memory count towards the backlog.
func (p *Pipeline) AfterBatch(index uint64, bytes int, effect func()) {
	b := p.open
	if index != b.Index {
		b = p.sealed[index-p.sealed[0].Index]
	}
	b.effects = append(b.effects, effect)
	p.open.size += bytes
}

// WhenDurable runs an effect once everything journaled so far is durable, which may be at once.
func (p *Pipeline) WhenDurable(effect func()) {
	switch {
	case !p.IsEmpty():
		p.AfterCommit(effect)
	case len(p.sealed) > 0:
		p.AfterBatch(p.open.Index-1, 0, effect)
	default:
		effect()
	}
}
