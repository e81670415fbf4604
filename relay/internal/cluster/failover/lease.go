package failover

import (
	"slices"

	"github.com/talkstick/talkstick/controller"
)

// A standby claims only after a whole timeout without a sign of the owner. So the owner may send
// for a little less than a timeout from the moment it gave a sign that every claimant must get:
//
//   - a batch that the log has taken, since a claim must follow it;
//   - a beat that most NATS servers have echoed, since a claimant listens through most of them too.
//     This carries the lease while JetStream elects a leader;
//   - a beat that all the standbys in EpochStream have answered, since any other node waits out an
//     Outage first. This carries the lease while JetStream has no quorum.
//
// The clocks need not agree. They need only run at about the same speed.

// Lease returns the time until which this node may send. Any goroutine may call it.
func (n *Node) Lease() controller.Time { return controller.Time(n.lease.Load()) }

func (n *Node) leased() bool { return n.now < n.Lease() }

func (n *Node) leaseFrom(sign controller.Time) controller.Time { return sign.Add(n.Timeout * 5 / 6) }

func (n *Node) renew(sign controller.Time) {
	if n.owns() && !n.deposed {
		n.lease.Store(int64(max(n.Lease(), n.leaseFrom(sign))))
	}
}

func (n *Node) prove(sign controller.Time) {
	n.proven = max(n.proven, sign)
	n.renew(sign)
}

// renewByEcho cannot revive a lease: an echo says nothing of a claim that was made in the meantime.
func (n *Node) renewByEcho() {
	for _, latest := range n.beats.links {
		if n.leased() && n.onMostLinks(func(l link) bool { return l.until >= latest.until }) {
			n.prove(latest.until)
		}
	}
}

func (n *Node) renewByPromises() {
	if len(n.term.Standbys) == 0 || n.emptied {
		return
	}
	sign := n.proven.Add(n.Outage)
	for _, name := range slices.Concat(n.term.Standbys, n.noted) {
		promise := n.beats.peers[name].Promise
		if promise.Run != n.Run {
			return
		}
		sign = min(sign, promise.Sent)
	}
	n.renew(sign)
}
