package failover

import (
	"fmt"
	"maps"
	"slices"

	"github.com/talkstick/talkstick/controller"
)

// Heartbeat is what every node tells all the others, many times within the timeout.
type Heartbeat struct {
	Node  string          `json:"node"`
	Run   string          `json:"run"`
	Born  controller.Time `json:"born"`
	Seq   uint64          `json:"seq"`
	Sent  controller.Time `json:"sent"` // by the sender's clock, with which alone it is compared
	Rules int             `json:"rules"`
	Epoch uint64          `json:"epoch"` // of the last batch that it holds
	Index uint64          `json:"index"` // likewise

	Active  bool `json:"owner,omitempty"`   // that epoch is its own
	Serving bool `json:"serving,omitempty"` // and its engine runs
	Ready   bool `json:"ready,omitempty"`   // it is a standby that could take over now

	Twin    string  `json:"twin,omitempty"` // the last other run that it has heard under its own name
	Promise Promise `json:"promise,omitzero"`
	Release Release `json:"release,omitzero"`
}

// Promise is a standby's word that it claims nothing within the timeout after one of the owner's beats.
type Promise struct {
	Run  string          `json:"run"`
	Sent controller.Time `json:"sent"`
}

// Release says that the owner of an epoch has stopped sending, so nobody need wait out its lease.
type Release struct {
	Epoch uint64 `json:"epoch"`
	To    string `json:"to,omitempty"` // the node that may go first
}

type beats struct {
	seq   uint64
	sent  controller.Time
	links []link
	peers map[string]peer
	twin  string
}

// link is what the echoes of this node's own beats tell of one NATS server. A server keeps order,
// so by the time a beat is back, all that the server passed on before it has been heard.
type link struct {
	seq          uint64
	since, until controller.Time // when the first and the last of an unbroken run of echoes were sent
}

type peer struct {
	Heartbeat
	heard controller.Time
}

// A node that has been silent for this many timeouts is no longer counted on.
const forgetAfter = 10

func (n *Node) beat() {
	n.beats.seq, n.beats.sent = n.beats.seq+1, n.now
	position := n.Store.Position()
	n.Host.Broadcast(Heartbeat{
		Node: n.Name, Run: n.Run, Born: n.born, Seq: n.beats.seq, Sent: n.now, Rules: controller.Rules,
		Epoch: position.Epoch, Index: position.Index,
		Active: n.owns(), Serving: n.phase == serving, Ready: n.upToDate() && !n.quitting,
		Twin: n.beats.twin, Promise: n.promise, Release: n.release,
	})
}

// Receive takes a beat that came through a link. Each link's must be passed in the order they came.
func (n *Node) Receive(now controller.Time, via int, b Heartbeat) {
	n.now = now
	switch known := n.beats.peers[b.Node]; {
	case b.Run == n.Run:
		n.hearEcho(&n.beats.links[via], b)
	case b.Node == n.Name:
		// Only a beat that answers this run's own is not a late one from before a restart.
		if n.beats.twin = b.Run; b.Twin == n.Run && !n.owns() && (b.Active || b.Born < n.born) {
			n.fatal = fmt.Errorf("another relay of this shard is named %s; give each its own with --node", n.Name)
		}
	case b.Run != known.Run || b.Seq > known.Seq:
		n.beats.peers[b.Node] = peer{b, now}
		if n.owns() {
			n.hearAsOwner(b)
		} else {
			n.hearAsStandby(b)
		}
	}
}

func (n *Node) hearEcho(l *link, b Heartbeat) {
	if b.Seq <= l.seq {
		return // the servers also pass each beat on to one another
	}
	if l.seq == 0 || b.Seq != l.seq+1 {
		l.since = b.Sent
	}
	l.seq, l.until = b.Seq, b.Sent
	if n.owns() {
		n.renewByEcho()
	} else {
		n.claimIfDue()
	}
}

// onMostLinks reports whether something holds for a majority of the links. Any two majorities share
// a server. With fewer than three links there is none worth the name, and one link must do.
func (n *Node) onMostLinks(holds func(link) bool) bool {
	count := 0
	for _, l := range n.beats.links {
		if l.seq != 0 && holds(l) {
			count++
		}
	}
	return count > n.Links/2 || count > 0 && n.Links < 3
}

func (n *Node) connected() bool {
	return n.onMostLinks(func(l link) bool { return n.now.Sub(l.until) < n.Timeout })
}

func (n *Node) forgetSilentPeers() {
	maps.DeleteFunc(n.beats.peers, func(_ string, p peer) bool { return n.now.Sub(p.heard) > forgetAfter*n.Timeout })
}

// peerNames lists them in order, so that a simulated run repeats exactly.
func (n *Node) peerNames() []string { return slices.Sorted(maps.Keys(n.beats.peers)) }

// present lists the peers that have been heard within the timeout.
func (n *Node) present() (peers []peer) {
	for _, name := range n.peerNames() {
		if p := n.beats.peers[name]; n.now.Sub(p.heard) < n.Timeout {
			peers = append(peers, p)
		}
	}
	return peers
}
