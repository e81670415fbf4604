// Package driver runs an engine in real time. It is the lock, the timer, the committing goroutine and
// the notifying goroutine that the engine does without, and it implements control.Plane.
//
// Its lock is the one that voice waits for. Only the engine and the sending of datagrams run under it:
// never a caller's code, an observer, or a read or write of the store. Datagrams leave under that
// lock so that they leave in the order decided. Start reading at Driver.serve, then Driver.commit.
package driver

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/commit"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/metrics"
	"github.com/talkstick/talkstick/relay/internal/udp"
)

// Log makes a batch durable. After an error it is given the same batch again, unless that error is
// context.Canceled: the relay is no longer active, which is no failure of the journal.
type Log interface {
	Append(*journal.Batch) error
}

// Config is what a driver is handed.
type Config struct {
	Engine engine.Config // less its Network and Notify
	Clock  func() controller.Time
	Pool   udp.Pool
	Log    Log
	Store  commit.Heads
}

const retryCommitAfter = 50 * time.Millisecond

var errHalted = fmt.Errorf("%w: it has stopped", control.ErrUnavailable)

// Driver is safe for concurrent use.
type Driver struct {
	config Config

	mu       sync.Mutex
	engine   *engine.Engine
	timer    *time.Timer
	timerAt  controller.Time // when the timer fires; 0 if it does not
	halted   bool
	flushed  uint64   // the engine's count of datagrams at the last flush
	notices  []notice // gathered under the lock, for the notifier
	notifier *notifier
	facing   facingTable // of the call in hand

	batches       chan *journal.Batch           // to the committer; never full, as only one is in flight
	outcome       atomic.Pointer[commitOutcome] // from the committer
	quit          chan struct{}
	committerDone chan struct{}
}

// New returns a driver whose engine has resumed the replica's sessions; see engine.Engine.Resume.
// Nothing is sent or journaled before Start.
func New(config Config, replica *engine.Replica, cause controller.Cause, taps []control.Tap) (*Driver, error) {
	d := &Driver{
		config:        config,
		batches:       make(chan *journal.Batch, 1),
		quit:          make(chan struct{}),
		committerDone: make(chan struct{}),
	}
	config.Engine.Network = config.Pool
	config.Engine.Addresses.Advertise = d.advertise
	config.Engine.Notify = func(n engine.Notice) { d.notices = append(d.notices, notice{Notice: n}) }
	d.engine = engine.New(config.Engine)
	d.engine.Advance(config.Clock())
	d.engine.SetTaps(taps)
	if err := d.engine.Resume(replica, cause); err != nil {
		return nil, err
	}
	return d, nil
}

// Start serves until Halt. The observers have heard of what New has resumed when it returns.
func (d *Driver) Start(observers Observers) {
	observers.deliver(d.notices)
	d.notices = nil
	d.notifier = startNotifier(observers)

	d.mu.Lock()
	d.timer = time.AfterFunc(time.Hour, d.onTimer)
	d.mu.Unlock()
	go d.commit()
	d.config.Pool.Serve(d.receive)
	d.onTimer()
}

func (d *Driver) onTimer() {
	_ = d.enter(func() { d.timerAt = 0 }) // a driver that has halted has nothing due
}

// enter runs work on the engine, under the lock.
func (d *Driver) enter(work func()) error {
	d.mu.Lock()
	err := d.serve(work)
	d.mu.Unlock()
	d.serveCommitted()
	return err
}

// serveCommitted has a commit's outcome taken in, unless whoever holds the lock is about to. To wait for
// the lock would cost each grant up to a millisecond, for which Go lets a busy reader take it again first.
func (d *Driver) serveCommitted() {
	for d.outcome.Load() != nil {
		if !d.mu.TryLock() {
			return
		}
		_ = d.serve(func() {}) // after Halt, that discards it
		d.mu.Unlock()
	}
}

// serve takes in a commit's outcome, and runs work. It then starts the next commit, sends the queued
// datagrams, passes on the notices and sets the timer. It needs the lock.
func (d *Driver) serve(work func()) error {
	outcome := d.outcome.Swap(nil)
	if d.halted {
		return errHalted
	}
	d.engine.Advance(d.config.Clock())
	switch {
	case outcome == nil:
	case outcome.failure != nil:
		d.engine.Failed(outcome.failure)
	default:
		d.engine.Committed()
	}
	work()
	// Before the flush, so that the disk works while the datagrams leave.
	if batch := d.engine.NextBatch(); batch != nil {
		d.batches <- batch
	}
	d.flush()
	// After the flush, so that a call returns only once its floor messages have left.
	if len(d.notices) > 0 {
		d.notifier.add(d.notices)
		clear(d.notices)
		d.notices = d.notices[:0]
	}
	if at, needed := d.engine.Wake(); needed && (d.timerAt == 0 || at < d.timerAt) {
		d.timerAt = at
		d.timer.Reset(at.Sub(d.config.Clock()))
	}
	return nil
}

func (d *Driver) flush() {
	if failed := d.config.Pool.Flush(); failed > 0 {
		d.engine.Metrics.Dropped(metrics.SendFailed).Add(float64(failed))
	}
	if sent := d.engine.Sent(); sent > d.flushed {
		d.engine.Metrics.Sent.Add(float64(sent - d.flushed))
		d.flushed = sent
	}
}

// sendsPerHold is about half a millisecond's worth. After that the lock is let go, and the floor ports are read.
const sendsPerHold = 96

// receive is the pool's udp.Handler.
func (d *Driver) receive(datagrams []udp.Datagram) (taken int) {
	err := d.enter(func() {
		for taken == 0 || taken < len(datagrams) && d.engine.Sent()-d.flushed < sendsPerHold {
			datagram := &datagrams[taken]
			taken++
			if datagram.Truncated {
				d.engine.Metrics.Dropped(metrics.Oversized).Inc()
			} else {
				d.engine.Receive(datagram.Port, datagram.From, datagram.Bytes, datagram.Waited)
			}
		}
		d.engine.Metrics.Received.Add(float64(taken))
	})
	if err != nil {
		return len(datagrams) // what arrives after Halt is lost, as on any closed port
	}
	return taken
}

// commitOutcome is the log's answer to the batch in flight.
type commitOutcome struct{ failure error }

// commit is the one writer. Whatever is decided during a commit goes into the next.
func (d *Driver) commit() {
	defer close(d.committerDone)
	for {
		var batch *journal.Batch
		select {
		case <-d.quit:
			return
		case batch = <-d.batches:
		}
		failure := d.store(batch)
		if errors.Is(failure, context.Canceled) {
			return
		}
		d.outcome.Store(&commitOutcome{failure})
		d.serveCommitted()
		if failure != nil {
			select {
			case <-d.quit:
				return
			case <-time.After(retryCommitAfter):
			}
		}
	}
}

func (d *Driver) store(batch *journal.Batch) error {
	began := time.Now()
	if err := d.config.Log.Append(batch); err != nil {
		return err
	}
	// Any other batch may be the auditor's, of which operators must see no sign.
	if slices.ContainsFunc(batch.Segments, func(s *journal.Segment) bool { return s.Stream.IsSession() }) {
		d.engine.Metrics.CommitTime.Observe(time.Since(began).Seconds())
	}
	return nil
}

// Drain stops the engine, and waits until its last entries are durable. See engine.Engine.Stop and HandOver.
func (d *Driver) Drain(ctx context.Context, handOver bool) error {
	err := d.call(ctx, func() error {
		if handOver {
			d.engine.HandOver()
		} else {
			d.engine.Stop()
		}
		return nil
	})
	if err != nil {
		return errors.New("the last entries could not be journaled; nothing in them was announced")
	}
	return nil
}

// Halt stops all sending at once, and frees the ports. It then waits for any Append or observer in progress.
func (d *Driver) Halt() {
	if err := d.enter(func() { d.halted = true }); err == nil {
		d.timer.Stop()
		close(d.quit)
		d.config.Pool.Close()
		d.notifier.stop()
	}
	<-d.committerDone
}
