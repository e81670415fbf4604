package failover

import (
	"slices"

	"github.com/talkstick/talkstick/controller"
)

// A standby claims only after a whole timeout without a sign of the active node. So the active node may
// send for a little less than a timeout from the moment it gave a sign that every claimant must get:
//
//   - a batch that the log has taken, since a claim must follow it;
//   - a heartbeat that most NATS servers have echoed, since a claimant listens through most of them too.
//     This carries the lease while JetStream elects a leader;
//   - a heartbeat that all the standbys named in EpochStream have acknowledged with a Promise, since any other
//     node waits out an Outage first. This carries the lease while JetStream has no quorum.
//
// The clocks need not agree. They need only run at about the same speed.

// Lease returns the time until which this node may send. Any goroutine may call it.
func (n *Node) Lease() controller.Time { return controller.Time(n.lease.Load()) }

func (n *Node) leased() bool { return n.now < n.Lease() }

// leaseFrom returns when a lease ends that rests on a sign given at that time.
func (n *Node) leaseFrom(sign controller.Time) controller.Time { return sign.Add(n.Timeout * 5 / 6) }

func (n *Node) renew(sign controller.Time) {
	if n.isActive() && !n.deposed {
		n.lease.Store(int64(max(n.Lease(), n.leaseFrom(sign))))
	}
}

// renewByQuorum is for a batch or an echo, which reaches even a claimant that this node does not know of.
func (n *Node) renewByQuorum(sign controller.Time) {
	n.lastQuorum = max(n.lastQuorum, sign)
	n.renew(sign)
}

// renewByEcho cannot revive a lease: an echo says nothing of a claim that was made in the meantime.
func (n *Node) renewByEcho() {
	for _, latest := range n.heartbeats.links {
		if n.leased() && n.onMostLinks(func(l link) bool { return l.until >= latest.until }) {
			n.renewByQuorum(latest.until)
		}
	}
}

// renewByPromises needs a promise from every standby that the log may name, in its last record or in one that is
// in flight. A record that names none lets any node claim after a mere timeout, so then no promise is enough.
func (n *Node) renewByPromises() {
	if len(n.record.Standbys) == 0 || n.pendingNamesNone {
		return
	}
	sign := n.lastQuorum.Add(n.Outage)
	for _, name := range slices.Concat(n.record.Standbys, n.pendingStandbys) {
		promise := n.heartbeats.peers[name].Promise
		if promise.Run != n.Run {
			return
		}
		sign = min(sign, promise.Sent)
	}
	n.renew(sign)
}
