package sim

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/cluster/failover"
	"github.com/talkstick/talkstick/relay/internal/engine"
)

// relay is a machine: a disk, and a process while it is up.
type relay struct {
	*world
	name    string
	disk    *disk
	links   []link // to each NATS server
	process *process
	boots   int

	mediaLinkDown int // how many faults keep it so
}

func newRelay(w *world, index int) *relay {
	return &relay{
		world: w, name: fmt.Sprintf("relay-%c", 'a'+index), disk: newDisk(), links: make([]link, w.plan.servers),
	}
}

// process is one run of the program on a relay.
type process struct {
	*relay
	clock  clock
	node   *failover.Node // nil if it runs alone
	driver *driver        // while it has an engine

	dead, quitting bool
	frozen         int
	waiting        []input // while it is frozen
}

// source is a goroutine of the real program. Each keeps its own inputs in order.
type source int

const (
	fromHandsets source = iota
	fromNATS
	fromTimers
	sources
)

type input struct {
	source source
	do     func()
}

func (r *relay) boot() {
	r.boots++
	r.say(r.name, "starts")
	p := &process{relay: r, clock: r.newClock()}
	r.process = p
	if r.nats != nil {
		p.join()
		return
	}
	sessions, err := engine.LoadReplica(r.disk)
	must(err)
	p.activate(failover.Epoch{Sessions: sessions, Cause: controller.Restart})
}

func (p *process) time() controller.Time { return p.clock.read(p.now) }

// run lets the process do something, as soon as it can.
func (p *process) run(from source, do func()) {
	switch {
	case p.dead:
	case p.frozen > 0:
		p.waiting = append(p.waiting, input{from, do})
	default:
		do()
	}
}

func (p *process) later(d time.Duration, do func()) { p.after(d, func() { p.run(fromTimers, do) }) }

// thaw wakes the process's goroutines in any order.
func (p *process) thaw() {
	p.frozen--
	if p.frozen > 0 {
		return
	}
	waiting, rank := p.waiting, p.Perm(int(sources))
	p.waiting = nil
	slices.SortStableFunc(waiting, func(a, b input) int { return cmp.Compare(rank[a.source], rank[b.source]) })
	for _, in := range waiting {
		p.run(in.source, in.do)
	}
}

// terminate is SIGTERM.
func (p *process) terminate() {
	if p.quitting {
		return
	}
	p.quitting = true
	if p.node != nil {
		p.node.Quit(p.time())
		return
	}
	p.driver.drain((*engine.Engine).Stop, p.exit)
}

// exit ends the process, which its supervisor then starts again.
func (p *process) exit() {
	if p.dead {
		return
	}
	p.say(p.name, "is down")
	p.dead, p.process = true, nil
	if p.driver != nil {
		p.driver.halt()
	}
	if p.node != nil {
		const unflushedAtMost = 30
		lost := p.IntN(min(len(p.disk.batches)-p.disk.flushed, unflushedAtMost) + 1)
		p.disk.keepOnly(len(p.disk.batches) - lost)
	}
	p.after(oneOf(p.dice, 20*ms, 200*ms, 1000*ms), p.boot)
}

// serving reports whether the process would take a call of the API.
func (p *process) serving() bool {
	return p != nil && p.driver != nil && (p.node == nil || p.node.Status().Serving)
}

// active returns a process that is serving, if any is.
func (w *world) active() *process {
	first := w.IntN(len(w.relays))
	for i := range w.relays {
		if p := w.relays[(first+i)%len(w.relays)].process; p.serving() {
			return p
		}
	}
	return nil
}
