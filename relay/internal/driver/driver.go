// Package driver runs an engine in real time: it is the lock, the timer and the committing
// goroutine that the engine does without.
//
// Datagrams leave under the same lock that decisions are made under, so they leave in the
// order decided. The pool may have other cores help with the sending meanwhile.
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
	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/udp"
)

// Log makes a batch durable. After an error it is given the same batch again,
// unless that is context.Canceled: the term is over, which is no failure of the journal.
type Log interface {
	Append(*journal.Batch) error
}

const (
	retryAfter = 50 * time.Millisecond
	// callTimeout outlasts the election of a new JetStream leader.
	callTimeout = 12 * time.Second
)

var errHalted = fmt.Errorf("%w: it has stopped", engine.ErrUnavailable)

// Driver is safe for concurrent use.
type Driver struct {
	clock func() controller.Time
	pool  udp.Pool
	log   Log

	mu     sync.Mutex
	engine *engine.Engine
	timer  *time.Timer
	armed  controller.Time // when the timer rings; 0 if it does not
	halted bool

	batchReady chan struct{}
	quit, done chan struct{}
}

// Start serves e, whose Network must be pool, until Halt.
func Start(e *engine.Engine, clock func() controller.Time, pool udp.Pool, log Log) *Driver {
	d := &Driver{
		clock: clock, pool: pool, log: log, engine: e,
		batchReady: make(chan struct{}, 1), quit: make(chan struct{}), done: make(chan struct{}),
	}
	d.mu.Lock()
	d.timer = time.AfterFunc(time.Hour, func() { d.enter(func() { d.armed = 0 }) })
	d.mu.Unlock()
	go d.commit()
	pool.Serve(d.receive)
	d.enter(func() {})
	return d
}

// enter runs one piece of work on the engine, and then sees to whatever that has left to do.
func (d *Driver) enter(work func()) (entered bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.halted {
		return false
	}
	e := d.engine
	e.Advance(d.clock())
	work()
	if e.HasBatch() {
		select {
		case d.batchReady <- struct{}{}:
		default:
		}
	}
	if failed := d.pool.Flush(); failed > 0 {
		e.Metrics.Dropped.WithLabelValues("send_failed").Add(float64(failed))
	}
	if at, needed := e.Wake(); needed && (d.armed == 0 || at < d.armed) {
		d.armed = at
		d.timer.Reset(at.Sub(d.clock()))
	}
	return true
}

func (d *Driver) receive(datagrams []udp.Datagram) {
	d.enter(func() {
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
	defer close(d.done)
	for {
		select {
		case <-d.quit:
			return
		case <-d.batchReady:
		}
		var batch *journal.Batch
		if d.enter(func() { batch = d.engine.NextBatch() }); batch == nil {
			continue
		}
		began := time.Now()
		err := d.log.Append(batch)
		if err == nil {
			// Any other batch may be the auditor's, of which operators must see no sign.
			if slices.ContainsFunc(batch.Segments, func(s *journal.Segment) bool { return s.Stream.IsSession() }) {
				d.engine.Metrics.CommitTime.Observe(time.Since(began).Seconds())
			}
			d.enter(d.engine.Committed)
			continue
		}
		if errors.Is(err, context.Canceled) {
			return
		}
		d.enter(func() { d.engine.Failed(err) })
		select {
		case <-d.quit:
		case <-time.After(retryAfter):
		}
	}
}

// Do makes a call, and returns nil only once all that it decided or saw is durable.
func (d *Driver) Do(ctx context.Context, call func(*engine.Engine) error) error {
	err, durable := errHalted, make(chan struct{})
	d.enter(func() {
		if err = call(d.engine); err == nil {
			d.engine.WhenDurable(func() { close(durable) })
		}
	})
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	select {
	case <-durable:
		d.enter(func() {}) // the committer still holds the lock until the call's messages are out
		return nil
	case <-d.done:
	case <-ctx.Done():
	}
	return fmt.Errorf("%w: the journal has not confirmed the call, which may yet take effect; repeat it", engine.ErrUnavailable)
}

// Peek looks at the engine without waiting for the journal. What it sees must not be announced.
func (d *Driver) Peek(look func(*engine.Engine) error) error {
	err := errHalted
	d.enter(func() { err = look(d.engine) })
	return err
}

// Drain stops the engine, by its Stop or its HandOver, and waits until its last entries are durable.
func (d *Driver) Drain(ctx context.Context, stop func(*engine.Engine)) error {
	err := d.Do(ctx, func(e *engine.Engine) error { stop(e); return nil })
	if err != nil {
		return errors.New("the last entries could not be journaled; nothing in them was announced")
	}
	return nil
}

// Halt stops all sending at once, and frees the ports. It then waits for any Append in progress.
func (d *Driver) Halt() {
	if d.enter(func() { d.halted = true }) {
		d.timer.Stop()
		close(d.quit)
		d.pool.Close()
	}
	<-d.done
}
