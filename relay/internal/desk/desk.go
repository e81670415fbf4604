// Package desk is the compliance desk: it signs checkpoints, keeps standing warrants and legal
// holds, erases what is due, makes exports, and writes the handling log.
//
// Its state is in streams that no operator's route reads. It logs only what an operator must
// mend, in words that tell nothing of warrants or exports.
package desk

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/notary"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/engine"
)

const (
	ordersStream   journal.Stream = "audit/orders"
	handlingStream journal.Stream = "audit/handling"
)

// Config is what a desk is handed.
type Config struct {
	Dir, Node string
	Store     journal.Store
	Policy    Policy
	Logger    *slog.Logger
	// Offline says that no relay runs on the folder, whose journal so cannot be written.
	Offline bool
}

// Policy says how often to sign, and how long to keep. A period of zero is for ever.
type Policy struct {
	Checkpoints       time.Duration
	Metadata, Content time.Duration
	// StreamKeeps is how long JetStream holds a batch, or zero for a relay that runs alone.
	StreamKeeps time.Duration
}

func (p Policy) erases() bool { return p.Metadata > 0 || p.Content > 0 }

// Node is the relay's part in its shard.
type Node interface {
	shards.Directory
	// Do makes a call on the engine, or else says why this relay has none.
	Do(ctx context.Context, call func(*engine.Engine) error) error
}

// Desk lasts as long as the process. It is safe for concurrent use.
type Desk struct {
	Config
	node        Node
	key         atomic.Pointer[notary.Key]
	term        atomic.Pointer[Term]
	workOfTerms sync.WaitGroup // which may outlast them

	// erasing is held for reading by an export or a check, which an erasure would cut into.
	erasing   sync.RWMutex
	exporting chan struct{}
	refusals  refusalLimit
}

// New reads the folder's signing key, and makes one if there is none.
func New(config Config) (*Desk, error) {
	d := &Desk{Config: config, exporting: make(chan struct{}, mostExports)}
	return d, d.loadKey()
}

// Attach must be called before any call is served.
func (d *Desk) Attach(node Node) { d.node = node }

// Term is the desk's work while its relay is active.
type Term struct {
	*Desk
	now  func() controller.Time
	do   func(context.Context, func(*engine.Engine) error) error
	ctx  context.Context
	stop context.CancelFunc

	mu     sync.Mutex // for all that writes
	notary notary.Notary
	orders *orders
	obeyed int // the number of orders that the engine has been told of
	begun  bool

	damageLogged bool

	unsigned unsignedSet
	padOwed  atomic.Bool
	fetched  sync.Map // by shard, the head of its orders when all of them had been copied
}

// Prepare gives a new engine its taps, before that has seen a packet.
func (d *Desk) Prepare(e *engine.Engine, now func() controller.Time) (*Term, error) {
	orders, err := loadOrders(d.Store)
	if err != nil {
		return nil, err
	}
	e.SetTaps(orders.taps(now()))
	t := &Term{Desk: d, now: now, orders: orders, obeyed: len(orders.all)}
	t.notary = notary.Notary{Store: d.Store, Key: *d.key.Load(), Now: now, Write: t.write}
	return t, nil
}

// Start sets the background work going, on the engine that do calls.
func (t *Term) Start(do func(context.Context, func(*engine.Engine) error) error) {
	t.do = do
	t.ctx, t.stop = context.WithCancel(context.Background())
	t.term.Store(t)
	t.workOfTerms.Go(t.keepSigning)
	t.workOfTerms.Go(t.keepSweeping)
	t.workOfTerms.Go(t.keepInStep)
	t.workOfTerms.Go(t.keepPadding)
}

// Stop calls off the background work. It does not wait, as a successor would then wait too:
// that work may be deep in a long session, and can write only through an engine that has halted.
func (t *Term) Stop() {
	t.term.CompareAndSwap(t, nil)
	t.stop()
}

// Close returns once no background work reads the Store.
func (d *Desk) Close() {
	if t := d.term.Load(); t != nil {
		t.Stop()
	}
	d.workOfTerms.Wait()
}

func (t *Term) write(changes []journal.Change) error {
	if slices.ContainsFunc(changes, func(c journal.Change) bool { return c.Data == nil }) {
		defer t.padOwed.Store(true)
	}
	return t.apply(changes)
}

func (t *Term) apply(changes []journal.Change) error {
	return t.do(t.ctx, func(e *engine.Engine) error { return e.Apply(changes) })
}

// locked does work that writes, and makes all of it durable.
func (t *Term) locked(work func() error) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.begun {
		if err := t.introduceKey(); err != nil {
			return err
		}
		if err := t.takeInPending(); err != nil {
			return err
		}
		t.begun = true
	}
	err := work()
	if flushErr := t.notary.Flush(); flushErr != nil {
		return flushErr
	}
	return err
}

// active is locked for a call from outside. It refuses as the engine would, with the active node's name.
func (d *Desk) active(ctx context.Context, work func(*Term) error) error {
	if err := d.node.Do(ctx, func(*engine.Engine) error { return nil }); err != nil {
		return err
	}
	t := d.term.Load()
	if t == nil {
		return fmt.Errorf("%w: it is stopping", engine.ErrUnavailable)
	}
	return t.locked(func() error { return work(t) })
}

// pause reports false once the term is over.
func (t *Term) pause(d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-t.ctx.Done():
		return false
	case <-timer.C:
		return true
	}
}

func (d *Desk) now() controller.Time {
	if t := d.term.Load(); t != nil {
		return t.now()
	}
	return controller.TimeOf(time.Now())
}
