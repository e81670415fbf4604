package failover

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/keyring"
)

// ErrNoSuccessor is why a handover is refused.
var ErrNoSuccessor = errors.New("no standby is ready to take over")

// A node that has failed to start for this many timeouts lets a standby try.
const giveUpStartAfter = 10

// activeState is the state of a node whose claim is the last in the log.
type activeState struct {
	epoch      Epoch
	wonAt      controller.Time
	activating bool // Host.Activate has not answered yet

	lastQuorum    controller.Time // the last renewal that holds against every node, known or not
	unleasedSince controller.Time // when it saw that its lease had run out, or zero

	// A record that has not been confirmed may be durable all the same.
	recording        bool     // Host.AppendRecord has not answered yet
	pendingStandbys  []string // the standbys that such records name
	pendingNamesNone bool     // one of those records names no standby

	agreementLogged uint64 // the number of the record
	keyLogged       keyring.ID

	handover  *pendingHandover
	deposed   bool
	stopMode  StopMode
	successor string
}

func (n *Node) becomeActive(epoch uint64, previous epochRecord) {
	cause := controller.Restart
	if sawActiveNode := n.promise.Run != "" || n.ownRelease.Epoch != 0; sawActiveNode {
		cause = controller.Handover
	}
	n.Logger.Info("claimed the active role", "epoch", epoch, "from", previous.Node)
	n.activeState = activeState{epoch: Epoch{Number: epoch, Sessions: n.sessions, Cause: cause}, wonAt: n.now}
	n.phase = starting
	n.sessions = nil
	n.promise = Promise{}
	n.problem = nil
	n.renewByQuorum(n.claimSent)
	n.start()
}

// start is tried at every tick, since the ports are free only once the last active node has let go of them.
func (n *Node) start() {
	successor, err := n.chooseSuccessor("")
	switch {
	case n.activating:
	case !n.leased():
		n.depose("its lease ran out before it could start")
	case err == nil && n.now.Sub(n.wonAt) > giveUpStartAfter*n.Timeout:
		n.resign(successor)
	default:
		n.activating = true
		n.Host.Activate(n.epoch)
	}
}

// Activated answers Host.Activate. After an error the epoch's sessions must be as they were.
func (n *Node) Activated(now controller.Time, err error) {
	n.now = now
	n.activating = false
	switch {
	case n.phase == leaving:
		n.Host.Deactivate(n.stopMode)
	case err != nil:
		n.report("this relay has the active role, and cannot start yet", err)
	default:
		n.phase = serving
		n.epoch.Sessions = nil
		n.problem = nil
		n.Logger.Info("this relay is active", "epoch", n.epoch.Number, "took", now.Sub(n.claimSent))
		n.sendHeartbeat()
	}
}

// serve is the tick of a node whose engine runs.
func (n *Node) serve() {
	unleasedFor := n.now.Sub(n.unleasedSince)
	switch {
	case n.leased():
		n.unleasedSince = 0
	case n.unleasedSince == 0:
		n.unleasedSince = n.now
		n.Logger.Warn("this relay may have been replaced, and sends nothing until it knows")
	case unleasedFor > n.Timeout && !n.connected(), unleasedFor > n.Outage:
		n.depose("it is cut off from NATS")
		return
	}
	// Without a lease it appends a record even if nothing has changed: the fence then says whether it is still active.
	standbys := n.peerNames()
	if !n.recording && (n.unleasedSince != 0 || !slices.Equal(standbys, n.record.Standbys) || n.membersChanged()) {
		n.appendRecord(standbys)
	}
	n.logAgreement()
	n.pursueHandover()
}

func (n *Node) appendRecord(standbys []string) {
	n.recording = true
	n.pendingStandbys = append(n.pendingStandbys, standbys...)
	slices.Sort(n.pendingStandbys)
	n.pendingStandbys = slices.Compact(n.pendingStandbys)
	if len(standbys) == 0 {
		n.pendingNamesNone = true
	}
	n.Host.AppendRecord(n.encodeRecord(standbys, 0))
}

// RecordAppended answers Host.AppendRecord, with nil once the record is durable.
func (n *Node) RecordAppended(now controller.Time, err error) {
	n.now = now
	n.recording = false
	if err == nil {
		n.pendingStandbys = nil
		n.pendingNamesNone = false
		n.finishHandover()
	}
}

// Committed says that one of the engine's batches is in the log and in the Store.
// The first attempt to append it was made at began.
func (n *Node) Committed(now, began controller.Time, b *journal.Batch) {
	n.now = now
	_ = n.record.follow(b) // it wrote that record itself
	n.renewByQuorum(began)
}

// Fenced says that the log has refused one of the engine's batches.
func (n *Node) Fenced(now controller.Time) {
	n.now = now
	n.depose(ErrFenced.Error())
}

// StoreFailed says that the log has taken one of the engine's batches, and the Store has not.
func (n *Node) StoreFailed(now controller.Time) {
	n.now = now
	if successor, err := n.chooseSuccessor(""); err == nil && n.phase == serving {
		n.Logger.Error("this relay cannot write its own disk, and makes way", "to", successor.Node)
		n.leave(StopMode{}, successor.Node)
	}
}

func (n *Node) receiveAsActive(h Heartbeat) {
	if h.Epoch > n.epoch.Number {
		n.depose(h.Node + " knows of a later epoch")
		return
	}
	n.renewByPromises()
}

// chooseSuccessor returns the ready standby of that name, or without a name the one that holds the most.
func (n *Node) chooseSuccessor(name string) (best peer, err error) {
	for _, p := range n.livePeers() {
		if p.Ready && (name == "" || name == p.Node) && (best.Node == "" || p.Index > best.Index) {
			best = p
		}
	}
	switch {
	case best.Node != "":
		return best, nil
	case name != "":
		return best, fmt.Errorf("%w under the name %.80q", ErrNoSuccessor, name)
	}
	return best, ErrNoSuccessor
}

// resign stops cleanly. Snapshots would lengthen the gap, and a standby with the same rules needs none.
func (n *Node) resign(successor peer) {
	if n.phase != leaving {
		n.Logger.Info("giving up the active role", "to", cmp.Or(successor.Node, "nobody"))
		n.leave(StopMode{Drain: true, Snapshots: successor.Rules != controller.Rules}, successor.Node)
	}
}

// depose stops at once, and ends the lease for good.
func (n *Node) depose(reason string) {
	if !n.isActive() || n.deposed {
		return
	}
	n.Logger.Warn("this relay is no longer the active one", "reason", reason)
	n.deposed = true
	n.stopMode = StopMode{}
	n.lease.Store(0)
	if n.phase != leaving {
		n.leave(StopMode{}, "")
	}
}

func (n *Node) leave(mode StopMode, successor string) {
	n.phase = leaving
	n.stopMode = mode
	n.successor = successor
	if !n.activating { // otherwise Activated does this
		n.Host.Deactivate(mode)
	}
}

// Deactivated answers Host.Deactivate.
func (n *Node) Deactivated(now controller.Time) {
	release := Release{Epoch: n.epoch.Number, To: n.successor}
	n.lease.Store(0)
	n.now = now
	n.phase = following
	n.problem = nil
	n.activeState = activeState{}
	n.standbyState = standbyState{
		standbySince: now,
		activeSeen:   now,
		ownRelease:   release,
		lastRelease:  release,
		fetching:     n.fetching,
		// Loading its sessions can wait until the successor, which may share this host, has started.
		backoffUntil: now.Add(n.Timeout / 3),
	}
	n.sendHeartbeat()
}
