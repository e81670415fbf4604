package sim

import (
	"net/netip"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/cluster/failover"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/metrics"
	"github.com/talkstick/talkstick/relay/internal/route"
)

// driver is an engine with what package driver gives it in production: a timer and a committer.
type driver struct {
	*process
	number int // in the order of starting
	engine *engine.Engine
	gate   failover.Gate

	armed      controller.Time
	committing bool
	index      uint64          // of the batch in hand
	began      controller.Time // the first attempt at it
	callers    []*func(error)  // who wait for a commit
	halted     bool
}

// Nothing reads these, and they are slow to make.
var unreadMetrics = metrics.New()

func (p *process) activate(won failover.Epoch) {
	p.drivers++
	t := &driver{process: p, number: p.drivers}
	t.gate.Network, p.driver = wire{t}, t
	sessions := won.Sessions.States()
	for _, s := range sessions {
		if p.sabotage.resumed != nil {
			p.sabotage.resumed(s)
		}
	}
	p.tally.Resumes += len(sessions)
	p.check(func(c checker) error { return c.resumed(p.disk.Position(), sessions) })
	t.engine = engine.New(engine.Config{
		Node: p.name, Epoch: won.Number, Last: p.disk.Position(),
		Limits:  engine.Limits{Outage: p.plan.outage, Congestion: p.plan.congestion},
		Network: &t.gate, Metrics: unreadMetrics, Logger: p.logger(p.name),
		Addresses: route.Addresses{
			Ports:     route.Ports{Low: 42000, High: 42003},
			Advertise: func(netip.Addr) (netip.Addr, error) { return relayIP, nil },
		},
	})
	t.enter(func() { must(t.engine.Resume(won.Sessions, won.Cause)) })
}

// enter runs one piece of work on the engine, and then sees to whatever that has left to do.
func (t *driver) enter(work func()) {
	if t.halted {
		return
	}
	e, now := t.engine, t.time()
	e.Advance(now)
	work()
	t.gate.Pass(t.node == nil || now < t.node.Lease() || t.sabotage.ignoreLease)
	if !t.committing && e.HasBatch() {
		t.committing = true
		t.later(0, t.commit)
	}
	if at, needed := e.Wake(); needed && (t.armed == 0 || at < t.armed) {
		t.armed = at
		t.later(t.clock.until(at, t.now), func() {
			if t.armed == at {
				t.enter(func() { t.armed = 0 })
			}
		})
	}
}

func (t *driver) commit() {
	var b *journal.Batch
	t.enter(func() { b = t.engine.NextBatch() })
	if b == nil {
		return
	}
	if b.Index != t.index {
		t.index, t.began = b.Index, t.time()
	}
	b = stored(b)
	if t.sabotage.confirmsEarly(t.index) {
		t.enter(t.engine.Committed)
	}
	if t.node != nil {
		t.replicate(b)
	} else {
		t.write(b)
	}
}

// write puts a batch on the relay's own disk. A crash may come between that and the engine's hearing of it.
func (t *driver) write(b *journal.Batch) {
	t.later(t.upTo(t.plan.commit/2), func() {
		switch {
		case t.halted:
		case t.disk.stalled > 0:
			t.later(20*ms, func() { t.write(b) })
		case t.disk.AppendAll([]*journal.Batch{b}) != nil:
			if t.node != nil {
				t.node.StoreFailed(t.time())
			}
			t.failed(errDisk)
		case t.node == nil:
			t.record(b, t)
			t.later(t.upTo(t.plan.commit/2), t.committed)
		default:
			t.node.Committed(t.time(), t.began, b)
			t.committed()
		}
	})
}

func (t *driver) committed() {
	t.committing = false
	if t.sabotage.confirmsEarly(t.index) {
		t.enter(func() {})
		return
	}
	t.enter(t.engine.Committed)
	if !t.halted && t.chance(4) {
		t.check(func(c checker) error { return c.committed(t) })
	}
}

func (t *driver) failed(err error) {
	t.enter(func() { t.engine.Failed(err) })
	t.later(50*ms, t.commit)
}

// do makes a call, and answers once all that it decided is durable, or never will be known to be.
func (t *driver) do(call func(*engine.Engine) error, answer func(error)) {
	exclusive := func(work func()) error {
		if t.halted {
			return control.ErrUnavailable
		}
		t.enter(work)
		return nil
	}
	err := t.engine.WithLookups(t.disk, exclusive, func() error {
		if err := call(t.engine); err != nil {
			return err
		}
		t.callers = append(t.callers, &answer)
		t.engine.WhenDurable(func() { t.reply(&answer, nil) })
		return nil
	})
	if err != nil {
		t.reply(&answer, err)
	}
}

func (t *driver) reply(answer *func(error), err error) {
	if tell := *answer; tell != nil {
		*answer = nil
		t.after(0, func() { tell(err) })
	}
}

// drain is a clean stop, which gives up on a journal that does not answer.
func (t *driver) drain(stop func(*engine.Engine), then func()) {
	done := func() {
		if !t.halted {
			then()
		}
	}
	call := func(e *engine.Engine) error {
		stop(e)
		return nil
	}
	t.do(call, func(error) { t.later(0, done) })
	t.later(time.Second, done)
}

func (t *driver) halt() {
	t.halted, t.driver = true, nil
	for _, answer := range t.callers {
		t.reply(answer, control.ErrUnavailable)
	}
}

// settled reports whether the journal holds all that the engine has done.
func (t *driver) settled() (settled bool) {
	t.engine.WhenDurable(func() { settled = true })
	defer t.enter(func() {}) // asking has hurried the open batch
	return settled
}
