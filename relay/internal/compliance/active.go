package compliance

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/notary"
	"github.com/talkstick/talkstick/relay/internal/compliance/delivery"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// Engine is all that compliance needs of the running engine. Each call returns once it is durable.
type Engine interface {
	Apply(ctx context.Context, changes []journal.Change) error
	SetTaps(ctx context.Context, taps []control.Tap) error
}

// Active is the service's work while its relay is the active one.
type Active struct {
	*Service
	// Format returns the newest of the journal's formats that may be written. It may be replaced before Start.
	Format func() int

	now    func() controller.Time // the journal's clock
	engine Engine
	ctx    context.Context
	stop   context.CancelFunc

	mu            sync.Mutex // for all that writes, and the fields down to the blank line
	notary        notary.Notary
	orders        *orders
	deliveries    deliveryOrders
	ordersApplied int  // how many of them the engine's taps reflect
	introduced    bool // the journal knows the signing key, and has the pending handling entries
	damageLogged  bool

	unsigned     unsignedSet
	paddingOwed  atomic.Bool
	moreExpired  atomic.Bool // the last sweep has left some of a long session for the next
	ordersCopied sync.Map    // by shard, the head of its orders when all of them had been copied

	senders          *delivery.Senders
	deliveriesCopied sync.Map // as ordersCopied
}

// Prepare reads the standing warrants. It returns their taps, which the engine must have before its first packet.
func (s *Service) Prepare(now func() controller.Time) (*Active, []control.Tap, error) {
	orders, err := loadOrders(s.Store)
	if err != nil {
		return nil, nil, err
	}
	a := &Active{Service: s, now: now, orders: orders, ordersApplied: len(orders.all)}
	a.Format = func() int { return journal.Format }
	a.notary = notary.Notary{Store: s.Store, Key: *s.key.Load(), Now: now, Write: a.write, Since: now()}
	a.senders = a.newSenders()
	return a, orders.taps(now()), nil
}

// Start sets the background work going.
func (a *Active) Start(engine Engine) {
	a.engine = engine
	a.ctx, a.stop = context.WithCancel(context.Background())
	a.active.Store(a)
	a.background.Go(a.keepSigning)
	a.background.Go(a.keepSweeping)
	a.background.Go(a.keepCopyingOrders)
	a.background.Go(a.keepPadding)
	if a.Policy.erases() {
		a.background.Go(a.keepFreeingFullDisk)
	}
	a.background.Go(a.keepDelivering)
}

// Stop calls off the background work. It does not wait, as a successor would then wait too:
// that work may be deep in a long session, and can write only through an engine that has halted.
func (a *Active) Stop() {
	a.active.CompareAndSwap(a, nil)
	a.stop()
}

// write journals changes in one batch, and returns once they are durable.
func (a *Active) write(changes []journal.Change) error {
	if slices.ContainsFunc(changes, func(c journal.Change) bool { return c.Data == nil }) {
		defer a.paddingOwed.Store(true)
	}
	return a.senders.WithProgress(changes, func(all []journal.Change) error { return a.engine.Apply(a.ctx, all) })
}

// update runs work that writes, under the lock, and then makes durable whatever the notary has queued.
func (a *Active) update(work func() error) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if err := a.introduce(); err != nil {
		return err
	}
	return a.flushAfter(work)
}

// flushAfter flushes the notary even if the work fails part of the way.
func (a *Active) flushAfter(work func() error) error {
	workErr := work()
	if err := a.notary.Flush(); err != nil {
		return err
	}
	return workErr
}

// introduce does what must be in the journal before anything is signed with the present key.
func (a *Active) introduce() error {
	if a.introduced && !a.pendingAdded.Load() {
		return nil
	}
	if err := a.finishRotation(); err != nil {
		return err
	}
	if err := a.introduceKey(); err != nil {
		return err
	}
	if err := a.journalPending(); err != nil {
		return err
	}
	a.introduced = true
	return nil
}

// sleep reports false once the relay is no longer active.
func (a *Active) sleep(d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-a.ctx.Done():
		return false
	case <-timer.C:
		return true
	}
}
