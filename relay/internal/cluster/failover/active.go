package failover

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// ErrNoSuccessor is why a handover is refused.
var ErrNoSuccessor = errors.New("no standby is ready to take over")

// A node that has failed to start for this many timeouts lets a standby try.
const startPatience = 10

// owner is the state of a node whose claim is the last in the log.
type owner struct {
	won        Epoch
	wonAt      controller.Time
	activating bool

	proven   controller.Time // the last renewal that holds against every node, known or not
	doubting controller.Time // since when it has known that its lease has run out
	noting   bool
	noted    []string // the standbys in a note that may be durable, though it has not come back
	emptied  bool     // such a note names none

	deposed bool
	exit    StopMode
	heir    string
}

func (n *Node) own(epoch uint64, previous note) {
	cause := controller.Restart
	if sawAnOwner := n.promise.Run != "" || n.release.Epoch != 0; sawAnOwner {
		cause = controller.Handover
	}
	n.Logger.Info("claimed the active role", "epoch", epoch, "from", previous.Node)
	n.owner = owner{won: Epoch{Number: epoch, Sessions: n.sessions, Cause: cause}, wonAt: n.now}
	n.phase, n.sessions, n.promise, n.problem = starting, nil, Promise{}, nil
	n.prove(n.claimSent)
	n.start()
}

// start tries again and again, since the ports are free only once the last owner has let go of them.
func (n *Node) start() {
	successor, err := n.successor("")
	switch {
	case n.activating:
	case !n.leased():
		n.depose("its lease ran out before it could start")
	case err == nil && n.now.Sub(n.wonAt) > startPatience*n.Timeout:
		n.resign(successor)
	default:
		n.activating = true
		n.Host.Activate(n.won)
	}
}

// Activated answers Host.Activate. After an error the term's sessions must be as they were.
func (n *Node) Activated(now controller.Time, err error) {
	n.now, n.activating = now, false
	switch {
	case n.phase == leaving:
		n.Host.Deactivate(n.exit)
	case err != nil:
		n.report("this relay has the active role, and cannot start yet", err)
	default:
		n.phase, n.won.Sessions, n.problem = serving, nil, nil
		n.Logger.Info("this relay is active", "epoch", n.won.Number, "took", now.Sub(n.claimSent))
		n.beat()
	}
}

func (n *Node) serve() {
	switch {
	case n.leased():
		n.doubting = 0
	case n.doubting == 0:
		n.doubting = n.now
		n.Logger.Warn("this relay may have been replaced, and sends nothing until it knows")
	case n.now.Sub(n.doubting) > n.Timeout && !n.connected(), n.now.Sub(n.doubting) > n.Outage:
		n.depose("it is cut off from NATS")
		return
	}
	// In doubt, the note matters as an append: the fence then says whether this is still the owner.
	if standbys := n.peerNames(); !n.noting && (n.doubting != 0 || !slices.Equal(standbys, n.term.Standbys)) {
		n.noting, n.noted = true, slices.Compact(slices.Sorted(slices.Values(slices.Concat(n.noted, standbys))))
		n.emptied = n.emptied || len(standbys) == 0
		n.Host.AppendRecord(n.encodeNote(standbys))
	}
}

// RecordAppended answers Host.AppendRecord, with nil once the note is durable.
func (n *Node) RecordAppended(now controller.Time, err error) {
	if n.now, n.noting = now, false; err == nil {
		n.noted, n.emptied = nil, false
	}
}

// Committed says that one of the engine's batches is in the log and in the Store.
// The first attempt to append it was made at began.
func (n *Node) Committed(now, began controller.Time, b *journal.Batch) {
	n.now = now
	_ = n.term.follow(b) // it wrote that note itself
	n.prove(began)
}

// Fenced says that the log has refused one of the engine's batches.
func (n *Node) Fenced(now controller.Time) {
	n.now = now
	n.depose(ErrFenced.Error())
}

// StoreFailed says that the log has taken one of the engine's batches, and the Store has not.
func (n *Node) StoreFailed(now controller.Time) {
	n.now = now
	if successor, err := n.successor(""); err == nil && n.phase == serving {
		n.Logger.Error("this relay cannot write its own disk, and makes way", "to", successor.Node)
		n.leave(StopMode{}, successor.Node)
	}
}

func (n *Node) hearAsOwner(b Heartbeat) {
	if b.Epoch > n.won.Number {
		n.depose(b.Node + " knows of a later epoch")
		return
	}
	n.renewByPromises()
}

// Handover passes the role to the standby of that name, or to any if there is no name.
func (n *Node) Handover(now controller.Time, to string) error {
	if n.now = now; n.phase != serving {
		return n.Status().Refusal
	}
	successor, err := n.successor(to)
	if err == nil {
		n.resign(successor)
	}
	return err
}

func (n *Node) successor(name string) (best peer, err error) {
	for _, p := range n.present() {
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

func (n *Node) depose(reason string) {
	if !n.owns() || n.deposed {
		return
	}
	n.Logger.Warn("this relay is no longer the active one", "reason", reason)
	n.deposed, n.exit = true, StopMode{}
	n.lease.Store(0)
	if n.phase != leaving {
		n.leave(StopMode{}, "")
	}
}

func (n *Node) leave(exit StopMode, heir string) {
	n.phase, n.exit, n.heir = leaving, exit, heir
	if !n.activating {
		n.Host.Deactivate(exit)
	}
}

// Deactivated answers Host.Deactivate.
func (n *Node) Deactivated(now controller.Time) {
	release := Release{Epoch: n.won.Number, To: n.heir}
	n.lease.Store(0)
	n.now, n.phase, n.problem = now, following, nil
	// Loading its sessions can wait until the heir, which may share this host, has started.
	n.owner, n.standby = owner{}, standby{since: now, heard: now, release: release, vacancy: release, fetching: n.fetching, restTill: now.Add(n.Timeout / 3)}
	n.beat()
}
