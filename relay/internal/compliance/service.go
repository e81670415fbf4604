// Package compliance makes the journal evidence. It signs checkpoints, keeps standing warrants and legal
// holds, erases what is due, makes exports, and writes the handling log of who did which of these.
// Package delivery, beneath it, streams what a standing warrant covers to a mediation function.
//
// Its state is in streams that no operator's route reads. It logs only what an operator must mend, in words that
// tell nothing of warrants or exports. Nothing is released or changed before the handling log durably says so.
//
// A Service lasts as long as the process, and answers the auditor's calls. All that writes belongs to an Active,
// which lasts while this relay is the active one. Start reading at Service.Export, then active.go.
package compliance

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/notary"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/control"
)

const (
	ordersStream   journal.Stream = "audit/orders"
	handlingStream journal.Stream = "audit/handling"
	// DirectoryStream holds the users and groups. Package directory writes it, through Service.Record.
	DirectoryStream journal.Stream = "audit/directory"
)

// ownStreams are signed, though they belong to no session.
var ownStreams = []journal.Stream{ordersStream, handlingStream, deliveriesStream, approvalsStream, DirectoryStream}

// Config is what a service is handed.
type Config struct {
	Dir, Node string
	Store     journal.Store
	Policy    Policy
	Logger    *slog.Logger
	// Offline says that no relay runs on the folder, whose journal so cannot be written.
	Offline bool
}

// Policy says how often to sign, how long to keep, and who must agree. A period of zero is for ever.
type Policy struct {
	Checkpoints       time.Duration
	Metadata, Content time.Duration
	// StreamKeeps is how long JetStream holds a batch, or zero for a relay that runs alone.
	StreamKeeps time.Duration
	// SecondAuditor makes exports, warrants and erasures wait for an Approval.
	SecondAuditor bool
}

func (p Policy) erases() bool { return p.Metadata > 0 || p.Content > 0 }

// Node is the relay's part in its shard.
type Node interface {
	shards.Directory
	// ControlPlane returns this relay's, or else an error that names the node that is active.
	ControlPlane() (control.Plane, error)
}

// Service is safe for concurrent use.
type Service struct {
	Config
	node       Node
	key        atomic.Pointer[notary.Key]
	active     atomic.Pointer[Active]
	background sync.WaitGroup // the work of every Active, which may outlast it

	// erasing is held for reading by an export or a check, which an erasure would cut into.
	erasing     sync.RWMutex
	exportSlots chan struct{}
	refusals    refusalLimit

	approvalsInUse sync.Map    // by id, those whose work is under way
	logUnsigned    atomic.Bool // Record or Note has left an entry for the next round of signing

	pendingMu    sync.Mutex  // for changes to the pending file
	pendingAdded atomic.Bool // it has been added to since it was last journaled
}

// New reads the folder's signing key, and makes one if there is none.
func New(config Config) (*Service, error) {
	s := &Service{Config: config, exportSlots: make(chan struct{}, maxExports)}
	if err := s.loadKey(); err != nil {
		return nil, err
	}
	return s, nil
}

// Attach must be called before any call is served.
func (s *Service) Attach(node Node) { s.node = node }

// Close returns once no background work reads the Store.
func (s *Service) Close() {
	if a := s.active.Load(); a != nil {
		a.Stop()
	}
	s.background.Wait()
}

// requireActive refuses as the control plane would, unless this relay is active and its journal is being written.
func (s *Service) requireActive(ctx context.Context) (*Active, error) {
	plane, err := s.node.ControlPlane()
	if err != nil {
		return nil, err
	}
	if err := plane.Sync(ctx); err != nil {
		return nil, err
	}
	a := s.active.Load()
	if a == nil {
		return nil, fmt.Errorf("%w: it is stopping", control.ErrUnavailable)
	}
	return a, nil
}

// update does a caller's work that writes; see Active.update.
func (s *Service) update(ctx context.Context, work func(*Active) error) error {
	a, err := s.requireActive(ctx)
	if err != nil {
		return err
	}
	return a.update(func() error { return work(a) })
}

func (s *Service) now() controller.Time {
	if a := s.active.Load(); a != nil {
		return a.now()
	}
	return controller.TimeOf(time.Now())
}
