package failover

import (
	"cmp"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/engine"
)

// What a Host reports of the shard's log, as it does ErrDiverged. After any other error the outcome is unknown.
var (
	ErrFenced  = errors.New("another relay has written to the shard's journal")
	ErrDropped = errors.New("the stream has dropped batches that this node lacks")
)

// Host does for a Node all that takes time. No method may block or call the Node. Each that names
// an answer must be followed by exactly one call of it.
type Host interface {
	// Broadcast sends a heartbeat through every link, to all nodes and to the sender too; see Node.Receive.
	Broadcast(Heartbeat)
	// Fetch reads some of the log's batches, in order. Those up to known exist. Answer: Fetched.
	Fetch(from, known uint64)
	// Copy brings the Store up to date from another node's. Answer: Copied.
	Copy()
	// Claim makes one attempt to append a batch at its index. Answer: Claimed.
	Claim(*journal.Batch)
	// Activate starts an engine that sends through a Gate, and reports its commits. Answer: Activated.
	Activate(Epoch)
	// AppendRecord has that engine append to EpochStream. Answer: RecordAppended.
	AppendRecord(data []byte)
	// Deactivate ends that engine, if there is one, and frees its addresses. Answer: Deactivated.
	Deactivate(StopMode)
}

// Store is the node's own copy of the journal.
type Store interface {
	journal.Store
	AppendAll([]*journal.Batch) error
}

// Epoch is one node's time as the active relay, which it has won with a claim.
type Epoch struct {
	Number   uint64
	Sessions *engine.Replica
	Cause    controller.Cause // for engine.Resume
}

// StopMode says how an engine ends: at once, or drained by Stop, with or without snapshots.
type StopMode struct{ Drain, Snapshots bool }

// Stop stops an engine in the way that suits its successor.
func (x StopMode) Stop(e *engine.Engine) {
	if x.Snapshots {
		e.Stop()
	} else {
		e.HandOver()
	}
}

// Config is what a Node is handed.
type Config struct {
	Name    string
	Run     string        // differs each time a process starts
	Links   int           // the number of NATS servers that heartbeats travel through
	Timeout time.Duration // how long a standby must have heard nothing before it takes over
	Outage  time.Duration // how long the standbys' promises alone can keep up a lease
	Host    Host
	Store   Store
	Keys    Keys // nil for a node that has none
	Logger  *slog.Logger
}

type phase int

const (
	following phase = iota // a standby
	copying                // a standby whose store is being filled from a peer's
	claiming               // its claim is in flight
	starting               // it has won the epoch, and is not serving yet
	serving
	leaving // its engine is being stopped
)

// Node is one relay's part in its shard. But for Lease, it is not safe for concurrent use.
type Node struct {
	Config
	now, started controller.Time
	phase        phase
	quitting     bool
	problem      error // what keeps it from following, or from starting
	impairment   error // why it would serve badly
	fatal        error

	heartbeats heartbeats
	lease      atomic.Int64
	record     epochRecord // the last in EpochStream
	standbyState
	activeState
}

// New returns a standby. Its first Tick loads the sessions.
func New(config Config, now controller.Time) *Node {
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	return &Node{
		Config:  config,
		now:     now,
		started: now,
		heartbeats: heartbeats{
			links: make([]link, config.Links), peers: map[string]peer{}, lastHeard: map[string]controller.Time{},
		},
		standbyState: standbyState{standbySince: now, activeSeen: now},
	}
}

// Interval is how often Tick must be called.
func (n *Node) Interval() time.Duration { return min(n.Timeout/12, 50*time.Millisecond) }

// Tick sends a heartbeat, and does what has fallen due.
func (n *Node) Tick(now controller.Time) {
	// Whatever stalled this node may have stalled the active one too, so the wait for a takeover starts again.
	if now.Sub(n.heartbeats.sent) > n.Timeout/2 {
		n.activeSeen = now
	}
	n.now = now
	n.forgetSilentPeers()
	switch n.phase {
	case following:
		n.follow()
	case starting:
		n.start()
	case serving:
		n.serve()
	}
	n.sendHeartbeat()
}

func (n *Node) isActive() bool { return n.phase >= starting }

// report logs a problem once, however often it recurs.
func (n *Node) report(what string, problem error) {
	if problem != nil && (n.problem == nil || n.problem.Error() != problem.Error()) {
		n.Logger.Warn(what, "error", problem)
	}
	n.problem = problem
}
