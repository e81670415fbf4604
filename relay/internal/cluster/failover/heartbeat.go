package failover

import (
	"fmt"
	"maps"
	"slices"

	"github.com/talkstick/talkstick/controller"
)

// Heartbeat is what every node tells all the others, many times within the timeout.
// Nodes of different releases exchange it, so its keys never change.
type Heartbeat struct {
	Node    string          `json:"node"`
	Run     string          `json:"run"`
	Started controller.Time `json:"born"`
	Seq     uint64          `json:"seq"`
	Sent    controller.Time `json:"sent"` // by the sender's clock, and compared only with that clock
	Rules   int             `json:"rules"`
	Epoch   uint64          `json:"epoch"` // of the last batch that it holds
	Index   uint64          `json:"index"` // likewise

	Active  bool `json:"owner,omitempty"`   // that epoch is its own
	Serving bool `json:"serving,omitempty"` // and its engine runs
	Ready   bool `json:"ready,omitempty"`   // it is a standby that could take over now

	Format int    `json:"format,omitempty"` // these two say what it can read; see member
	Keys   string `json:"keys,omitempty"`

	Duplicate string  `json:"twin,omitempty"` // the last other run that it has heard under its own name
	Promise   Promise `json:"promise,omitzero"`
	Release   Release `json:"release,omitzero"`
}

// Promise acknowledges a heartbeat of the active node. The standby will claim nothing within the timeout after it.
type Promise struct {
	Run  string          `json:"run"`
	Sent controller.Time `json:"sent"`
}

// Release says that the active node of an epoch has stopped sending, so nobody need wait out its lease.
type Release struct {
	Epoch uint64 `json:"epoch"`
	To    string `json:"to,omitempty"` // the node that may claim first
}

// heartbeats is what a node has sent and received.
type heartbeats struct {
	seq       uint64
	sent      controller.Time
	links     []link
	peers     map[string]peer
	lastHeard map[string]controller.Time // of each node, also once it is no peer any more
	duplicate string
}

// link is what the echoes of this node's own heartbeats tell of one NATS server. A server keeps order,
// so by the time a heartbeat is back, all that the server passed on before it has been received.
type link struct {
	seq          uint64
	since, until controller.Time // when the first and the last of an unbroken run of echoes were sent
}

// peer is another node, as of its last heartbeat.
type peer struct {
	Heartbeat
	received controller.Time
}

// A node that has been silent for this many timeouts is no longer counted on.
const forgetAfter = 10

func (n *Node) sendHeartbeat() {
	n.heartbeats.seq++
	n.heartbeats.sent = n.now
	position := n.Store.Position()
	own := n.ownMember()
	n.Host.Broadcast(Heartbeat{
		Node:      n.Name,
		Run:       n.Run,
		Started:   n.started,
		Seq:       n.heartbeats.seq,
		Sent:      n.now,
		Rules:     controller.Rules,
		Epoch:     position.Epoch,
		Index:     position.Index,
		Active:    n.isActive(),
		Serving:   n.phase == serving,
		Format:    own.Format,
		Keys:      own.Keys,
		Ready:     n.upToDate() && !n.quitting && n.impairment == nil,
		Duplicate: n.heartbeats.duplicate,
		Promise:   n.promise,
		Release:   n.ownRelease,
	})
}

// Receive takes a heartbeat that came through a link. Each link's must be passed in the order they came.
func (n *Node) Receive(now controller.Time, via int, h Heartbeat) {
	n.now = now
	previous := n.heartbeats.peers[h.Node]
	switch {
	case h.Run == n.Run:
		n.receiveEcho(&n.heartbeats.links[via], h)
	case h.Node == n.Name:
		n.receiveDuplicate(h)
	case h.Run != previous.Run || h.Seq > previous.Seq:
		n.heartbeats.peers[h.Node] = peer{Heartbeat: h, received: now}
		n.heartbeats.lastHeard[h.Node] = now
		if n.isActive() {
			n.receiveAsActive(h)
		} else {
			n.receiveAsStandby(h)
		}
	}
}

// receiveDuplicate handles a heartbeat from another run with this node's name. That may be a late one from before
// a restart, so it counts only once it names this run in return. Then a standby gives way to an active or older run.
func (n *Node) receiveDuplicate(h Heartbeat) {
	n.heartbeats.duplicate = h.Run
	if h.Duplicate == n.Run && !n.isActive() && (h.Active || h.Started < n.started) {
		n.fatal = fmt.Errorf("another relay of this shard is named %s; give each its own with --node", n.Name)
	}
}

func (n *Node) receiveEcho(l *link, h Heartbeat) {
	if h.Seq <= l.seq {
		return // the servers also pass each heartbeat on to one another
	}
	if l.seq == 0 || h.Seq != l.seq+1 {
		l.since = h.Sent
	}
	l.seq = h.Seq
	l.until = h.Sent
	if n.isActive() {
		n.renewByEcho()
	} else {
		n.claimIfDue()
	}
}

// onMostLinks reports whether something holds for a majority of the links. Any two majorities share
// a server. With fewer than three links a majority could not survive a loss, so one link must do.
func (n *Node) onMostLinks(holds func(link) bool) bool {
	count := 0
	for _, l := range n.heartbeats.links {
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
	maps.DeleteFunc(n.heartbeats.peers, func(_ string, p peer) bool {
		return n.now.Sub(p.received) > forgetAfter*n.Timeout
	})
}

// peerNames lists them in order, so that a simulated run repeats exactly.
func (n *Node) peerNames() []string { return slices.Sorted(maps.Keys(n.heartbeats.peers)) }

// livePeers lists the peers that have been heard within the timeout.
func (n *Node) livePeers() (peers []peer) {
	for _, name := range n.peerNames() {
		if p := n.heartbeats.peers[name]; n.now.Sub(p.received) < n.Timeout {
			peers = append(peers, p)
		}
	}
	return peers
}
