package cluster

import (
	"context"
	"errors"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/cluster/failover"
)

const (
	// appendTimeout outlasts the election of a JetStream leader, so that calls wait for one rather than fail.
	appendTimeout    = 12 * time.Second
	retryAppendAfter = 20 * time.Millisecond
	// largeBatch is the size from which a batch may take long to send even though all is well.
	largeBatch = 1 << 20
)

// quorumLog is the active relay's driver.Log: the shard's stream first, and then its own store,
// whose disk it does not wait for.
type quorumLog struct {
	member *Member
	ctx    context.Context

	index        uint64          // of the batch in hand
	firstAttempt controller.Time // at that batch; the lease that its commit earns runs from then
}

func (l *quorumLog) Append(b *journal.Batch) error {
	m := l.member
	if b.Index != l.index {
		l.index = b.Index
		l.firstAttempt = m.clock()
	}
	if err := l.replicate(b); err != nil {
		return err
	}
	if err := m.Store.Stage([]*journal.Batch{b}); err != nil {
		m.enter(m.node.StoreFailed)
		return err
	}
	m.enter(func(now controller.Time) { m.node.Committed(now, l.firstAttempt, b) })
	return nil
}

func (l *quorumLog) replicate(b *journal.Batch) error {
	m := l.member
	for {
		err := l.attempt(b)
		if err == nil {
			return nil
		}
		if errors.Is(err, failover.ErrFenced) {
			m.enter(m.node.Fenced)
			<-l.ctx.Done() // there is nothing to try again
		}
		if errors.Is(err, failover.ErrDiverged) {
			m.enter(func(now controller.Time) { m.node.Diverged(now, err) })
			<-l.ctx.Done()
		}
		if l.ctx.Err() != nil {
			return l.ctx.Err()
		}
		if m.clock().Sub(l.firstAttempt) > appendTimeout {
			return err
		}
		select {
		case <-l.ctx.Done():
		case <-time.After(retryAppendAfter):
		}
	}
}

func (l *quorumLog) attempt(b *journal.Batch) error {
	m := l.member
	ctx := l.ctx
	// What was sent to a leader that has died is never answered, so the first attempts give up early, to reach its
	// successor soon. Later ones take their time, in case NATS is only slow. So does any at a large batch, which
	// would be sent again from its beginning.
	timeout := m.Settings.Cluster.Timeout
	if m.clock().Sub(l.firstAttempt) < 3*timeout && sizeOf(b) < largeBatch {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, timeout/2)
		defer cancel()
	}
	held := m.Store.Position()
	if !m.hasLease() { // so another relay may have written
		if err := m.stream.Verify(ctx, held); err != nil {
			return err
		}
	}
	return m.stream.Append(ctx, held, b)
}

// sizeOf returns about how many bytes a batch has before compression.
func sizeOf(b *journal.Batch) (size int) {
	for _, s := range b.Segments {
		size += len(s.Packed)
		if s.Snapshot != nil {
			size += len(s.Snapshot.State)
		}
	}
	return size
}
