package cluster

import (
	"context"
	"encoding/json"
	"net/netip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/journal/keyring"
	"github.com/talkstick/talkstick/relay/internal/active"
	"github.com/talkstick/talkstick/relay/internal/cluster/failover"
	"github.com/talkstick/talkstick/relay/internal/cluster/floating"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/udp"
)

// host is the failover.Host of a member's node. The node calls it with the member's lock held.
type host struct{ *Member }

// stagingStore is the failover.Store of a member's node. What it is given is durable in the stream already.
type stagingStore struct{ *bolt.Store }

func (s stagingStore) AppendAll(batches []*journal.Batch) error { return s.Stage(batches) }

// activeRole is what a member holds from winning a claim until it is a standby again.
type activeRole struct {
	address      *floating.Holder
	role         *active.Role       // nil until the ports are bound
	cancelCommit context.CancelFunc // gives up on the commit in progress
}

func (m *Member) hasLease() bool { return m.clock() < m.node.Lease() }

// background does work without the lock, and gives the node the answer.
func (h host) background(work func() error, answer func(controller.Time, error)) {
	h.tasks.Go(func() {
		err := work()
		h.enter(func(now controller.Time) { answer(now, err) })
	})
}

func (h host) Broadcast(heartbeat failover.Heartbeat) {
	data, _ := json.Marshal(heartbeat) // these types always encode
	h.bus.Broadcast(h.heartbeatSubject(), data)
}

func (h host) Fetch(_, known uint64) {
	held := h.Store.Position()
	h.tasks.Go(func() {
		batches, err := h.stream.Fetch(h.ctx, held, known)
		h.enter(func(now controller.Time) { h.node.Fetched(now, batches, err) })
	})
}

func (h host) Copy() {
	h.background(func() error {
		source, err := shards.Dial(h.ctx, h.bus, h.shard)
		if err != nil {
			return err
		}
		if err := failover.CheckPrefix(h.Store, source.Store); err != nil {
			return err
		}
		return h.Store.CopyFrom(source)
	}, h.node.Copied)
}

func (h host) Claim(b *journal.Batch) {
	held := h.Store.Position()
	h.background(func() error {
		// A node whose disk is failing must not win the role. To write it here and now would lengthen the gap.
		if err := h.Store.Fault(); err != nil {
			return err
		}
		if err := h.stream.Verify(h.ctx, held); err != nil {
			return err
		}
		return h.stream.Append(h.ctx, held, b)
	}, h.node.Claimed)
}

func (h host) Activate(won failover.Epoch) {
	h.background(func() error { return h.activate(won) }, h.node.Activated)
}

// activate keeps the floating address after a failure, since the node soon tries again.
func (m *Member) activate(won failover.Epoch) error {
	if m.activeRole.Load() == nil {
		address, err := m.floating.Claim(m.hasLease)
		if err != nil {
			return err
		}
		m.activeRole.Store(&activeRole{address: address})
	}
	m.enter(func(controller.Time) {}) // so that the status has the claim's agreement before the first batch
	committing, cancelCommit := context.WithCancel(m.ctx)
	role, err := m.roles.Start(active.Epoch{
		Number:   won.Number,
		Sessions: won.Sessions,
		Cause:    won.Cause,
		Log:      &quorumLog{member: m, ctx: committing},
		Format:   func() int { return m.status.Load().Agreement.Format },
		Key:      func() keyring.ID { return m.status.Load().Agreement.Key },
		WrapPool: func(pool udp.Pool) udp.Pool { return &leasedPool{pool, failover.Gate{Network: pool}, m.hasLease} },
	})
	if err != nil {
		cancelCommit()
		return err
	}
	m.activeRole.Store(&activeRole{m.activeRole.Load().address, role, cancelCommit})
	return nil
}

func (h host) AppendRecord(data []byte) {
	driver := h.activeRole.Load().role.Driver
	record := control.Record{Stream: failover.EpochStream, Data: data}
	h.background(func() error { return driver.Save(h.ctx, record) }, h.node.RecordAppended)
}

func (h host) Deactivate(mode failover.StopMode) {
	h.tasks.Go(func() {
		h.deactivate(mode)
		h.enter(h.node.Deactivated)
	})
}

func (m *Member) deactivate(mode failover.StopMode) {
	r := m.activeRole.Swap(nil)
	if r == nil {
		return
	}
	if r.role == nil {
		r.address.Release(func() {})
		return
	}
	if mode.Drain {
		handOver := !mode.Snapshots
		if err := r.role.Drain(handOver); err != nil {
			m.Logger.Warn("the stop was not clean", "error", err)
		}
		r.role.Disconnect() // while the address is still here, or no client would hear of it
	}
	r.cancelCommit()
	r.address.Release(r.role.Halt)
}

// leasedPool sends through a gate. It looks at the lease last of all, just before the system call.
type leasedPool struct {
	udp.Pool
	gate     failover.Gate
	hasLease func() bool
}

func (p *leasedPool) Send(port uint16, to netip.AddrPort, datagram []byte) {
	p.gate.Send(port, to, datagram)
}

func (p *leasedPool) Flush() (failed int) {
	dropped := p.gate.Pass(p.hasLease())
	return dropped + p.Pool.Flush()
}
