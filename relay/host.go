package relay

import (
	"context"
	"encoding/json"
	"errors"
	"net/netip"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/cluster/failover"
	"github.com/talkstick/talkstick/relay/internal/cluster/floating"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/udp"
)

// This file makes a member the failover.Host of its node.

// appendPatience outlasts the election of a JetStream leader, so that calls wait for one rather than fail.
const appendPatience = 12 * time.Second

// tenure is what a member holds while it has the active role.
type tenure struct {
	*service // nil until the ports are bound
	address  *floating.Holder
	abandon  context.CancelFunc // gives up on the commit in progress
}

func (m *member) leased() bool { return m.clock() < m.node.Lease() }

// background does work without the lock, and gives the node the answer.
func (m *member) background(work func() error, answer func(controller.Time, error)) {
	m.tasks.Go(func() {
		err := work()
		m.enter(func(now controller.Time) { answer(now, err) })
	})
}

func (m *member) Broadcast(beat failover.Heartbeat) {
	data, _ := json.Marshal(beat) // these types always encode
	m.bus.Broadcast(m.beatSubject(), data)
}

func (m *member) Fetch(from, known uint64) {
	var batches []*journal.Batch
	m.background(
		func() (err error) { batches, err = m.stream.Fetch(m.ctx, from, known); return err },
		func(now controller.Time, err error) { m.node.Fetched(now, batches, err) },
	)
}

func (m *member) Copy() {
	m.background(func() error {
		source, err := shards.Dial(m.ctx, m.bus, m.settings.Cluster.Shard)
		if err != nil {
			return err
		}
		return m.store.CopyFrom(source)
	}, m.node.Copied)
}

func (m *member) Claim(b *journal.Batch) {
	m.background(func() error { return m.stream.Append(m.ctx, b) }, m.node.Claimed)
}

func (m *member) Activate(won failover.Epoch) {
	m.background(func() (err error) {
		t := m.tenure.Load()
		if t == nil {
			t = new(tenure)
			if t.address, err = m.floating.Claim(m.leased); err != nil {
				return err
			}
			m.tenure.Store(t)
		}
		ctx, abandon := context.WithCancel(m.ctx)
		s, err := m.activate(term{
			sessions: won.Sessions, epoch: won.Number, cause: won.Cause, history: m.store, log: &quorumLog{member: m, ctx: ctx},
			guard: func(pool udp.Pool) udp.Pool { return &leasedPool{pool, failover.Gate{Network: pool}, m.leased} },
		})
		if err != nil {
			abandon()
			return err
		}
		m.tenure.Store(&tenure{s, t.address, abandon})
		return nil
	}, m.node.Activated)
}

func (m *member) AppendRecord(data []byte) {
	t := m.tenure.Load()
	m.background(func() error {
		return t.Do(m.ctx, func(e *engine.Engine) error { _, err := e.Append(failover.EpochStream, data); return err })
	}, m.node.RecordAppended)
}

func (m *member) Deactivate(exit failover.StopMode) {
	m.background(func() error {
		switch t := m.tenure.Swap(nil); {
		case t == nil:
		case t.service == nil:
			t.address.Release(func() {})
		default:
			if exit.Drain {
				if err := t.drain(exit.Stop); err != nil {
					m.logger.Warn("the stop was not clean", "error", err)
				}
				t.hangUp() // while the address is still here, or no client would hear of it
			}
			t.abandon()
			t.address.Release(t.halt)
		}
		m.metrics.Sessions.Set(0)
		m.metrics.Participants.Set(0)
		return nil
	}, func(now controller.Time, _ error) { m.node.Deactivated(now) })
}

// quorumLog is the active relay's driver.Log: the stream first, and then its own store.
type quorumLog struct {
	*member
	ctx   context.Context
	index uint64          // of the batch in hand
	began controller.Time // the first attempt at it
}

func (l *quorumLog) Append(b *journal.Batch) error {
	if b.Index != l.index {
		l.index, l.began = b.Index, l.clock()
	}
	if err := l.replicate(b); err != nil {
		return err
	}
	if err := l.store.Append(b); err != nil {
		l.enter(l.node.StoreFailed)
		return err
	}
	l.enter(func(now controller.Time) { l.node.Committed(now, l.began, b) })
	return nil
}

func (l *quorumLog) replicate(b *journal.Batch) error {
	for {
		err := l.stream.Append(l.ctx, b)
		if errors.Is(err, failover.ErrFenced) {
			l.enter(l.node.Fenced)
			<-l.ctx.Done() // there is nothing to try again
		}
		if err != nil && l.ctx.Err() != nil {
			return l.ctx.Err()
		}
		if err == nil || l.clock().Sub(l.began) > appendPatience {
			return err
		}
		select {
		case <-l.ctx.Done():
		case <-time.After(20 * time.Millisecond):
		}
	}
}

// leasedPool sends through a gate. It looks at the lease last of all, just before the system call.
type leasedPool struct {
	udp.Pool
	gate   failover.Gate
	leased func() bool
}

func (p *leasedPool) Send(port uint16, to netip.AddrPort, datagram []byte) {
	p.gate.Send(port, to, datagram)
}

func (p *leasedPool) Flush() (failed int) { return p.gate.Pass(p.leased()) + p.Pool.Flush() }
