package failover

import (
	"fmt"
	"time"

	"github.com/talkstick/talkstick/relay/internal/control"
)

// Status is how a node stands.
type Status struct {
	Active     bool   // it has the active role, though it may be starting or stopping
	Serving    bool   // and its engine runs
	ActiveNode string // the node that is serving, as far as this one knows
	// HandingOver says that it serves on only until a successor could take over.
	HandingOver bool
	// Standbys are the other nodes that could take over now.
	Standbys []string
	// UpToDate says that its store lacks nothing but the last few moments.
	UpToDate bool
	// Copying says that its store is partly copied, and so not to be read.
	Copying bool
	// Behind and Lag say by how many batches a standby trails, and for how long it has not caught up.
	Behind uint64
	Lag    time.Duration
	// Agreement is what the shard may write.
	Agreement Agreement
	// Refusal is why it cannot serve, or nil. It wraps control.ErrUnavailable.
	Refusal error
	// Fatal is why the process must end, or nil.
	Fatal error
}

// Status returns how the node stood at its last call.
func (n *Node) Status() Status {
	s := Status{
		Active:   n.isActive(),
		Serving:  n.phase == serving,
		UpToDate: n.upToDate() || n.isActive() && n.leased(),
		Copying:  n.partialCopy,
		Fatal:    n.fatal,
	}
	s.Agreement = n.record.agreement()
	position := n.Store.Position()
	for _, p := range n.livePeers() {
		if p.Ready {
			s.Standbys = append(s.Standbys, p.Node)
		}
		if p.Serving && p.Epoch >= position.Epoch {
			s.ActiveNode = p.Node
		}
	}
	if s.Serving {
		s.ActiveNode = n.Name
		s.HandingOver = n.handover != nil
	}
	if !s.Active {
		s.Behind = n.knownIndex - min(n.knownIndex, position.Index)
		s.Lag = n.now.Sub(max(n.caughtUp, n.standbySince))
	}
	if reason := n.refusal(s.ActiveNode); reason != "" {
		s.Refusal = fmt.Errorf("%w: %s", control.ErrUnavailable, reason)
	}
	return s
}

func (n *Node) refusal(active string) (reason string) {
	switch {
	case n.phase == serving && n.leased() && n.impairment != nil:
		return n.impairment.Error() + ", and no standby has taken over"
	case n.phase == serving && n.leased():
		return ""
	case n.phase == serving:
		return "it is finding out whether it has been replaced"
	case n.phase == leaving:
		return "it is giving up the active role"
	case n.phase == starting:
		reason = "it is taking over"
	case active != "":
		reason = n.Name + " is a standby; the active node is " + active
	case !n.connected():
		return n.Name + " is a standby, and cannot reach most of the NATS servers"
	default:
		reason = n.Name + " is a standby, and no node is active just now"
	}
	if n.impairment != nil {
		reason += " (" + n.impairment.Error() + ")"
	}
	if n.problem != nil {
		reason += " (" + n.problem.Error() + ")"
	}
	return reason
}
