package sim

import (
	"errors"
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/cluster/failover"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/engine"
)

// This file makes a process the failover.Host of its node.

func (p *process) join() {
	p.node = failover.New(failover.Config{
		Name: p.name, Run: fmt.Sprint(p.name, "#", p.boots), Links: len(p.links),
		Timeout: p.plan.timeout, Outage: p.plan.outage,
		Host: p, Store: p.disk, Logger: p.logger(p.name),
	}, p.time())
	var tick func()
	wake := func() { p.run(fromTimers, tick) }
	tick = func() {
		p.node.SetImpairment(p.impairment())
		p.node.Tick(p.time())
		switch status := p.node.Status(); {
		case status.Active:
		case errors.Is(status.Fatal, failover.ErrDiverged):
			p.restoreDisk(status.Fatal)
		case p.quitting:
			p.disk.flush()
			p.exit()
		}
		p.after(p.node.Interval(), wake)
	}
	tick()
}

var errLinkDown = errors.New("its media link is down")

func (p *process) impairment() error {
	if p.mediaLinkDown > 0 {
		return errLinkDown
	}
	return nil
}

func (p *process) Broadcast(heartbeat failover.Heartbeat) { p.nats.broadcast(p, &heartbeat) }

func (p *process) Fetch(from, _ uint64) {
	var batches []*journal.Batch
	held := p.disk.last
	p.nats.request(p,
		func() (err error) {
			if err := p.nats.verify(held); err != nil {
				return err
			}
			batches, err = p.nats.fetch(from)
			return err
		},
		func(err error) {
			if err != nil {
				batches = nil
			}
			p.node.Fetched(p.time(), batches, err)
		})
}

func (p *process) Copy() {
	var batches []*journal.Batch
	p.nats.request(p, func() error {
		i := slices.IndexFunc(p.relays, func(r *relay) bool {
			return r.process != nil && r.process.frozen == 0 &&
				r.process.node.Status().UpToDate && r.disk.last.Index >= p.disk.last.Index
		})
		if i < 0 {
			return errors.New("no relay that is up to date answers")
		}
		batches = p.relays[i].disk.batches[p.disk.last.Index:]
		return failover.CheckPrefix(p.disk, p.relays[i].disk)
	}, func(err error) {
		if err == nil {
			err = p.disk.AppendAll(batches)
			p.disk.flush()
		}
		p.node.Copied(p.time(), err)
	})
}

func (p *process) Claim(b *journal.Batch) {
	held := p.disk.last
	p.nats.request(p, func() error {
		if err := p.nats.verify(held); err != nil {
			return err
		}
		return p.nats.append(b, nil)
	}, func(err error) { p.node.Claimed(p.time(), err) })
}

func (p *process) Activate(won failover.Epoch) {
	p.later(p.upTo(20*ms), func() {
		holdsPorts := func(r *relay) bool { return r.process != nil && r.process.driver != nil }
		if p.plan.oneHost && slices.ContainsFunc(p.relays, holdsPorts) {
			p.node.Activated(p.time(), errors.New("the ports are in use"))
			return
		}
		p.activate(won)
		p.node.Activated(p.time(), nil)
	})
}

func (p *process) AppendRecord(data []byte) {
	t := p.driver
	p.later(0, func() {
		records := []control.Record{{Stream: failover.EpochStream, Data: data}}
		t.do(func(e *engine.Engine) error { return e.Write(records, nil) },
			func(err error) { p.run(fromTimers, func() { p.node.RecordAppended(p.time(), err) }) })
	})
}

func (p *process) Deactivate(exit failover.StopMode) {
	t := p.driver
	end := func() {
		if t != nil {
			t.halt()
		}
		p.later(p.upTo(5*ms), func() { p.node.Deactivated(p.time()) })
	}
	p.later(p.upTo(5*ms), func() {
		if t != nil && exit.Drain {
			t.drain(exit.Stop, end)
		} else {
			end()
		}
	})
}

// replicate tries a batch on the shard's log until the outcome is known.
func (t *driver) replicate(b *journal.Batch) {
	t.nats.request(t.process, func() error { return t.nats.append(b, t) }, func(err error) {
		switch {
		case t.halted:
		case err == nil:
			t.write(b)
		case errors.Is(err, failover.ErrFenced):
			t.node.Fenced(t.time())
		default:
			t.later(20*ms, func() { t.replicate(b) })
		}
	})
}
