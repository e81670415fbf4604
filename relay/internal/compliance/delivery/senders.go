package delivery

import (
	"context"
	"encoding/json"
	"maps"
	"net"
	"slices"
	"sync"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/audit"
)

// Order has a standing warrant delivered. It is stored as this JSON. Of those with one ID, the latest counts.
type Order struct {
	ID        string          `json:"id"` // of the standing warrant
	Issued    controller.Time `json:"issued"`
	Warrant   audit.Warrant   `json:"warrant"`
	Mediation audit.Mediation `json:"mediation"`
}

// Config is what senders are handed.
type Config struct {
	Shard, Node string
	Store       journal.Store
	// Now is the journal's clock, and Sync returns once all that was decided before it was called is durable.
	Now  func() controller.Time
	Sync func(context.Context) error
	// Save has Senders.WithProgress called soon, although nothing else is to be written.
	Save func()
}

// Senders are one shard's deliveries, while this relay is its active one. They are safe for concurrent use.
type Senders struct {
	Config
	dial    func(context.Context, audit.Mediation) (net.Conn, error)
	reading chan struct{} // is full while a sender reads the journal
	running sync.WaitGroup

	mu     sync.Mutex
	byID   map[string]*sender
	closed bool
}

// New starts nothing yet.
func New(config Config) *Senders {
	return &Senders{Config: config, dial: dialTLS, reading: make(chan struct{}, 1), byID: map[string]*sender{}}
}

// Set delivers these orders from now on, and stops any others for good. It waits for nothing.
func (all *Senders) Set(ctx context.Context, orders []Order) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.closed {
		return
	}
	wanted := map[string]bool{}
	for _, order := range orders {
		wanted[order.ID] = true
		if present := all.byID[order.ID]; present == nil || present.order != order {
			all.start(ctx, order, present)
		}
	}
	for id, s := range all.byID {
		if !wanted[id] {
			s.stop()
		}
	}
}

// start carries on from where the sender that it replaces, if any, leaves off.
func (all *Senders) start(ctx context.Context, order Order, replaced *sender) {
	s := &sender{
		Senders: all, order: order, progress: &progress{id: order.ID},
		stopped: make(chan struct{}), state: stateConnecting,
	}
	ctx, s.stop = context.WithCancel(ctx)
	if replaced != nil {
		replaced.stop()
		s.progress = replaced.progress
	}
	all.byID[order.ID] = s
	all.running.Go(func() {
		defer close(s.stopped)
		if replaced != nil {
			<-replaced.stopped
		}
		s.run(ctx)
	})
}

// Close stops them all, and returns once none reads the store.
func (all *Senders) Close() {
	all.mu.Lock()
	all.closed = true
	for _, s := range all.byID {
		s.stop()
	}
	all.mu.Unlock()
	all.running.Wait()
}

// Committed must be shown each batch once the store has it. It looks only at joins and calls.
func (all *Senders) Committed(b *journal.Batch) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if len(all.byID) == 0 {
		return
	}
	for _, segment := range b.Segments {
		if len(segment.Labels) == 0 && !segment.Stream.IsSignalling() {
			continue
		}
		for _, s := range all.byID {
			if feed := s.feed.Load(); feed != nil {
				feed.Notice(segment)
			}
		}
	}
}

// WithProgress has write journal the changes, and with them what has been confirmed since the last time.
// A batch of its own would show in the operator's count of commits whenever a target had spoken.
// Calls must not overlap.
func (all *Senders) WithProgress(changes []journal.Change, write func([]journal.Change) error) error {
	all.mu.Lock()
	senders := slices.Collect(maps.Values(all.byID))
	all.mu.Unlock()
	changes = slices.Clip(changes)
	taken := map[*progress]*progressEntry{}
	room := marksPerWrite
	for _, s := range senders {
		if room <= 0 {
			break
		}
		if entry := s.progress.take(room); entry != nil {
			data, _ := json.Marshal(entry) // these types always encode
			changes = append(changes, journal.Change{Stream: progressStream(s.order.ID), Data: data})
			taken[s.progress] = entry
			room -= len(entry.Marks)
		}
	}
	if len(changes) == 0 {
		return nil
	}
	err := write(changes)
	if err != nil {
		for p, entry := range taken {
			p.putBack(entry)
		}
	}
	return err
}
