package sim

import (
	"bytes"
	"errors"
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/cluster/failover"
)

// nats promises what the real one does, and no more. Each connection keeps order. An append is
// conditional on its index, and may land although its answer is lost, even much later. A read may be stale.
type nats struct {
	*world
	down      []int // for each server, how many faults keep it so
	routeless []int // likewise
	electing  int
	log       []*journal.Batch
	dropped   uint64 // the batches up to this one can no longer be read
}

func newNATS(w *world) *nats {
	return &nats{world: w, down: make([]int, w.plan.servers), routeless: make([]int, w.plan.servers)}
}

// link is a relay's connection to one server.
type link struct {
	broken, stalled int
	backlog         []func()        // while it is stalled
	busyUntil       controller.Time // so that nothing overtakes what was sent before it
}

func (l *link) pass(do func()) {
	switch {
	case l.broken > 0:
	case l.stalled > 0:
		l.backlog = append(l.backlog, do)
	default:
		do()
	}
}

func (l *link) unstall() {
	backlog := l.backlog
	l.stalled, l.backlog = l.stalled-1, nil
	for _, do := range backlog {
		l.pass(do)
	}
}

func (n *nats) send(p *process, server int, arrive func()) {
	l := &p.links[server]
	if l.broken > 0 || n.down[server] > 0 {
		return
	}
	l.busyUntil = max(l.busyUntil, n.now.Add(n.upTo(2*ms)))
	n.after(l.busyUntil.Sub(n.now), func() {
		if n.down[server] == 0 {
			l.pass(arrive)
		}
	})
}

func (n *nats) broadcast(p *process, heartbeat *failover.Heartbeat) {
	for via := range n.down {
		n.send(p, via, func() {
			for server, down := range n.down {
				routed := n.plan.routed && n.routeless[via]+n.routeless[server] == 0
				if down == 0 && (server == via || routed) {
					n.deliver(server, heartbeat)
				}
			}
		})
	}
}

func (n *nats) deliver(server int, heartbeat *failover.Heartbeat) {
	for _, r := range n.relays {
		switch p, l := r.process, &r.links[server]; {
		case p == nil || l.broken > 0:
		case l.stalled == 0 && p.frozen == 0: // most of a run's events, so spare them the closures
			p.node.Receive(p.time(), server, *heartbeat)
		default:
			l.pass(func() { p.run(fromNATS, func() { p.node.Receive(p.time(), server, *heartbeat) }) })
		}
	}
}

const requestTimeout = 200 * time.Millisecond

var errNoAnswer = errors.New("NATS does not answer")

// request has a server do some work, and answers exactly once.
func (n *nats) request(p *process, work func() error, answer func(error)) {
	server, answered := n.IntN(len(n.down)), false
	for range n.down { // like the real bus, it prefers a server that it hears from
		if l := &p.links[server]; n.down[server]+l.broken+l.stalled > 0 {
			server = (server + 1) % len(n.down)
		}
	}
	reply := func(err error) {
		if !answered {
			answered = true
			p.run(fromNATS, func() { answer(err) })
		}
	}
	n.after(requestTimeout, func() { reply(errNoAnswer) })
	n.send(p, server, func() {
		if n.routeless[server] > 0 {
			return
		}
		if err := work(); !errors.Is(err, errNoAnswer) && (n.phase != storm || !n.chance(n.plan.loss/10)) {
			n.after(n.upTo(n.plan.commit/2), func() { p.links[server].pass(func() { reply(err) }) })
		}
	})
}

func (n *nats) hasLeader() bool {
	up := 0
	for server, down := range n.down {
		if down+n.routeless[server] == 0 {
			up++
		}
	}
	return n.electing == 0 && up > len(n.down)/2
}

// append takes a batch from a driver, or a claim from none.
func (n *nats) append(b *journal.Batch, from *driver) error {
	switch {
	case !n.hasLeader():
		if n.chance(20) { // the last leader had passed it on
			n.after(n.upTo(time.Second), func() { _ = n.append(b, from) })
		}
		return errNoAnswer
	case b.Index == uint64(len(n.log))+1:
		n.log = append(n.log, b)
		n.record(b, from)
		return nil
	case b.Index > n.dropped && sameBatch(b, n.log[b.Index-1]):
		return nil
	}
	return failover.ErrFenced
}

func sameBatch(a, b *journal.Batch) bool {
	if a == b {
		return true
	}
	first, _ := a.MarshalBinary() // both have been encoded before
	second, _ := b.MarshalBinary()
	return bytes.Equal(first, second)
}

func (n *nats) fetch(from uint64) ([]*journal.Batch, error) {
	end := min(uint64(len(n.log)), from+63)
	if n.phase == storm && n.chance(10) { // a replica that lags
		end -= n.Uint64N(min(end, 3) + 1)
	}
	switch {
	case from <= n.dropped:
		return nil, failover.ErrDropped
	case from > end:
		return nil, nil
	}
	return slices.Clone(n.log[from-1 : end]), nil
}
