package failover

import (
	"time"

	"github.com/talkstick/talkstick/controller"
)

// A successor can take over only by writing to the log. While that has no leader or no quorum, the active node
// still forwards the present talker, and to resign would silence them. So a handover begins with a record in
// EpochStream, and the node serves on until that is durable.

// handoverPatience outlasts the election of a JetStream leader.
const handoverPatience = 10 * time.Second

// pendingHandover is a handover that waits for the log to take a record.
type pendingHandover struct {
	to    string // any ready standby, if empty
	since controller.Time
}

// Handover begins to pass the role to the standby of that name, or to any if there is no name.
// Status.HandingOver holds until the node has resigned, or has called the handover off.
func (n *Node) Handover(now controller.Time, to string) error {
	n.now = now
	if n.phase != serving {
		return n.Status().Refusal
	}
	if _, err := n.chooseSuccessor(to); err != nil {
		return err
	}
	n.beginHandover(to)
	return nil
}

// Quit makes the node give up the active role, if it has that, and never seek it again.
func (n *Node) Quit(now controller.Time) {
	n.now = now
	n.quitting = true
	if n.phase == serving && n.leased() && len(n.livePeers()) > 0 {
		n.beginHandover("")
	} else if n.isActive() {
		n.resignToAny()
	}
}

// SetImpairment says why this node would serve badly, as with its media link down, or nil if it would not.
// An impaired node does not offer itself as a successor, and is active only while no standby is ready.
func (n *Node) SetImpairment(reason error) {
	switch {
	case reason != nil && n.impairment == nil:
		n.Logger.Warn("this relay is impaired, and leaves the active role to any ready standby", "error", reason)
	case reason == nil && n.impairment != nil:
		n.Logger.Info("this relay is no longer impaired")
	}
	n.impairment = reason
}

// yieldsToStandby reports whether this node is impaired, and another could do better.
func (n *Node) yieldsToStandby() bool {
	if n.impairment == nil {
		return false
	}
	_, err := n.chooseSuccessor("")
	return err == nil
}

func (n *Node) beginHandover(to string) {
	if n.handover == nil {
		n.handover = &pendingHandover{since: n.now}
	}
	n.handover.to = to
	n.pursueHandover()
}

// pursueHandover is called at each tick of a node that serves.
func (n *Node) pursueHandover() {
	if n.handover == nil {
		if n.yieldsToStandby() {
			n.beginHandover("")
		}
		return
	}
	overdue := n.now.Sub(n.handover.since) > handoverPatience
	switch {
	case n.quitting && (overdue || len(n.livePeers()) == 0):
		n.resignToAny()
	case overdue:
		n.handover = nil
		n.Logger.Warn("the handover is called off, since no standby could have taken over")
	case !n.recording && n.mayFinishHandover():
		n.appendRecord(n.peerNames())
	}
}

func (n *Node) mayFinishHandover() bool {
	_, err := n.chooseSuccessor(n.handover.to)
	return err == nil || n.quitting
}

// finishHandover is called when the log has just taken a record.
func (n *Node) finishHandover() {
	if n.phase == serving && n.handover != nil && n.mayFinishHandover() {
		successor, _ := n.chooseSuccessor(n.handover.to) // a node that quits resigns even if there is none
		n.resign(successor)
	}
}

func (n *Node) resignToAny() {
	successor, _ := n.chooseSuccessor("") // it resigns even if there is none
	n.resign(successor)
}
