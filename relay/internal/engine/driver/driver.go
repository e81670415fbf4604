// Package driver runs an engine in real time. It is the lock, the timer, the committing goroutine and
// the notifying goroutine that the engine does without, and it implements control.Plane.
//
// Its lock is the one that voice waits for. Only the engine and the sending of datagrams run under it:
// never a caller's code, an observer, or a read or write of the store. Datagrams leave under that
// lock so that they leave in the order decided. Start reading at Driver.enter, then Driver.commit.
package driver

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/commit"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/engine"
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
	notices  []notice // those of the present hold of the lock
	notifier *notifier

	batchReady    chan struct{}
	quit          chan struct{}
	committerDone chan struct{}
}

// New returns a driver whose engine has resumed the replica's sessions; see engine.Engine.Resume.
// Nothing is sent or journaled before Start.
func New(config Config, replica *engine.Replica, cause controller.Cause, taps []control.Tap) (*Driver, error) {
	d := &Driver{
		config:        config,
		batchReady:    make(chan struct{}, 1),
		quit:          make(chan struct{}),
		committerDone: make(chan struct{}),
	}
	config.Engine.Network = config.Pool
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

// enter runs one piece of work on the engine, and then sees to whatever that has left to do.
func (d *Driver) enter(work func()) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.halted {
		return errHalted
	}
	d.engine.Advance(d.config.Clock())
	work()
	if d.engine.HasBatch() {
		signal(d.batchReady)
	}
	if failed := d.config.Pool.Flush(); failed > 0 {
		d.engine.Metrics.Dropped.WithLabelValues("send_failed").Add(float64(failed))
	}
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

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func (d *Driver) receive(datagrams []udp.Datagram) {
	_ = d.enter(func() { // what arrives after Halt is lost, as on any closed port
		d.engine.Metrics.Received.Add(float64(len(datagrams)))
		for i := range datagrams {
			if datagram := &datagrams[i]; datagram.Truncated {
				d.engine.Metrics.Dropped.WithLabelValues("oversized").Inc()
			} else {
				d.engine.Receive(datagram.Port, datagram.From, datagram.Bytes)
			}
		}
	})
}

// commit is the one writer. Whatever is decided during a commit goes into the next.
func (d *Driver) commit() {
	defer close(d.committerDone)
	for {
		select {
		case <-d.quit:
			return
		case <-d.batchReady:
		}
		if err := d.commitNext(); err != nil {
			return
		}
	}
}

// commitNext returns an error only if there will be no more commits.
func (d *Driver) commitNext() error {
	var batch *journal.Batch
	if err := d.enter(func() { batch = d.engine.NextBatch() }); err != nil || batch == nil {
		return err
	}
	began := time.Now()
	failure := d.config.Log.Append(batch)
	if errors.Is(failure, context.Canceled) {
		return failure
	}
	if failure != nil {
		err := d.enter(func() { d.engine.Failed(failure) })
		select {
		case <-d.quit:
		case <-time.After(retryCommitAfter):
		}
		return err
	}
	// Any other batch may be the auditor's, of which operators must see no sign.
	if slices.ContainsFunc(batch.Segments, func(s *journal.Segment) bool { return s.Stream.IsSession() }) {
		d.engine.Metrics.CommitTime.Observe(time.Since(began).Seconds())
	}
	return d.enter(d.engine.Committed)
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
