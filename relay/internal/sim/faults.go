package sim

import (
	"errors"
	"slices"
	"time"
)

// fault is one kind of trouble. It is aimed at a relay that is up, the active one more often than not.
type fault struct {
	name   string
	strike func(*process)
}

var faults = []fault{
	{"SIGKILL", (*process).exit},
	{"SIGSTOP", freeze},
	{"SIGTERM", func(p *process) { p.run(fromTimers, p.terminate) }},
	{"its disk stalls", func(p *process) { p.raise(&p.disk.stalled) }},
	{"its disk fails", func(p *process) { p.raise(&p.disk.failing) }},
	{"a handset is out of range", func(p *process) { p.raise(&oneOf(p.dice, p.handsets...).outOfRange) }},
}

var clusterFaults = slices.Concat(faults, []fault{
	{"SIGKILL", (*process).exit},
	{"SIGSTOP", freeze},
	{"handover", func(p *process) {
		p.run(fromTimers, func() { _ = p.node.Handover(p.time(), "") }) // it may be refused
	}},
	{"a handover during an election", handOverInElection},
	{"its media link goes down", func(p *process) { p.raise(&p.mediaLinkDown) }},
	{"it is cut off from NATS", func(p *process) { cut(p, len(p.links)) }},
	{"it is cut off from part of NATS", func(p *process) { cut(p, 1+p.IntN(len(p.links))) }},
	{"the stream's leader dies", func(p *process) { killServers(p, 1) }},
	{"NATS loses its quorum", func(p *process) { killServers(p, len(p.links)/2+1) }},
	{"a NATS server loses its routes", func(p *process) { cutRoutes(p, 1) }},
	{"the NATS servers are partitioned", func(p *process) { cutRoutes(p, len(p.links)) }},
	{"a standby holds a batch that the stream has lost", fork},
	{"everything is killed", killEverything},
	{"the stream drops its old batches, and a disk is lost", loseDisk},
})

func (w *world) strike() {
	kinds := faults
	if w.nats != nil {
		kinds = clusterFaults
	}
	f, p := oneOf(w.dice, kinds...), w.active()
	if p == nil || w.chance(30) {
		p = oneOf(w.dice, w.relays...).process
	}
	if p != nil {
		w.tally.Faults++
		w.say("FAULT", "%s: %s", p.name, f.name)
		f.strike(p)
	}
}

// lift ends a fault after a while: from less than any timeout to more than the outage limit.
func (w *world) lift(end func()) {
	length := w.upTo(oneOf(w.dice, 200*ms, 800*ms, 800*ms, 2500*ms))
	w.say("FAULT", "for %v", length.Round(time.Millisecond))
	w.troubles++
	w.after(length, func() {
		w.troubles--
		end()
	})
}

func (w *world) raise(trouble *int) {
	*trouble++
	w.lift(func() { *trouble-- })
}

func freeze(p *process) {
	p.frozen++
	p.lift(p.thaw)
}

// cut either breaks some connections, or holds up all that is on them and tells nobody.
func cut(p *process, count int) {
	stall := p.chance(50)
	for _, i := range p.Perm(len(p.links))[:count] {
		if l := &p.links[i]; stall {
			l.stalled++
			p.lift(l.unstall)
		} else {
			p.raise(&l.broken)
		}
	}
}

func killServers(p *process, count int) {
	p.raise(&p.nats.electing)
	for _, server := range p.Perm(len(p.links))[:count] {
		p.raise(&p.nats.down[server])
		for _, r := range p.relays {
			r.links[server].backlog = nil
		}
	}
}

// cutRoutes leaves servers that still take clients and echo their heartbeats, and can do nothing for JetStream.
func cutRoutes(p *process, count int) {
	for _, server := range p.Perm(len(p.links))[:count] {
		p.raise(&p.nats.routeless[server])
	}
}

// handOverInElection asks once no earlier write can still be confirmed, so the relay has no cause to resign.
func handOverInElection(p *process) {
	killServers(p, 1)
	p.after(requestTimeout+10*ms, func() {
		if p.dead || p.frozen > 0 || p.nats.hasLeader() || !p.serving() {
			return
		}
		_ = p.node.Handover(p.time(), "") // it may be refused
		if !p.serving() {
			p.fail(errors.New(p.name + " stops serving while no successor can claim"))
		}
	})
}

func killEverything(p *process) {
	killServers(p, len(p.links))
	for _, r := range p.relays {
		if r.process != nil {
			r.process.exit()
		}
	}
}

// loseDisk leaves the dropped batches on one disk at least, as an operator must.
func loseDisk(p *process) {
	held := p.disk.last.Index
	victim := oneOf(p.dice, p.relays...)
	if held <= p.nats.dropped || p.disk.forked {
		return
	}
	p.disk.flush()
	p.nats.dropped = held - 1
	if victim == p.relay {
		return
	}
	if victim.process != nil {
		victim.process.exit()
	}
	victim.disk.keepOnly(0)
	victim.disk.forked = false
}
