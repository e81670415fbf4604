package hub

import (
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/msrp"
)

// delivery is one message on its way to one recipient.
type delivery struct {
	message   *message
	leg       *leg
	queued    int64 // where the last queued piece ends
	confirmed int64 // bytes that the recipient has
	status    int   // 0 until it has succeeded or failed
	started   bool  // some of it has been written
	answered  bool  // the recipient has answered some of it
	abandoned bool  // the leg was cut off, and has been left an abort if it needs one
}

// deliver queues a piece for the leg.
func (l *leg) deliver(p *piece) {
	m := p.message
	d := m.deliveries[l]
	if d == nil {
		d = &delivery{message: m, leg: l}
		m.deliveries[l] = d
		m.pending++
		l.receiving[m.id] = d
		l.recent = appendBounded(l.recent, d)
		if l.cutOff {
			d.fail(msrp.StatusTimeout, controller.NotConnected)
		}
	}
	if d.status == 0 {
		d.queued = p.Offset + p.Size
		l.enqueue(&part{leg: l, delivery: d, piece: p})
	}
	if p.Last() {
		d.close()
	}
}

func (d *delivery) failed() bool { return d.status != 0 && d.status != msrp.StatusOK }

// close notes that no more pieces will come, and reports whether any were still expected.
func (d *delivery) close() bool {
	open := d.leg.receiving[d.message.id] == d
	if open {
		delete(d.leg.receiving, d.message.id)
	}
	return open
}

// abort ends an unfinished message toward the recipient with #, after the pieces already queued.
func (d *delivery) abort() {
	wasOpen := d.close()
	if wasOpen && d.status == 0 {
		d.leg.enqueue(d.abortPart())
		d.settle(msrp.StatusStopSending)
	}
}

func (d *delivery) abortPart() *part {
	end := controller.Chunk{Offset: d.queued, End: controller.ChunkAborted}
	return &part{leg: d.leg, delivery: d, piece: &piece{Chunk: end}}
}

// endToEnd reports whether the recipient is a relay, whose 200 says nothing of those behind it.
func (d *delivery) endToEnd() bool { return d.leg.peer.Dial && d.message.wantsSuccess }

// accepted takes in the recipient's 200 for a piece.
func (d *delivery) accepted(p *piece) {
	p.accepted = true
	d.message.relayResponses()
	switch {
	case d.status != 0 || d.endToEnd():
	case p.End == controller.ChunkComplete:
		d.settle(msrp.StatusOK)
	default:
		d.confirmed = max(d.confirmed, p.Offset+p.Size)
		d.message.report()
	}
}

// reported takes in a REPORT from the leg. A failure counts even after every piece had its 200.
func (l *leg) reported(h *msrp.Head) {
	for _, d := range slices.Backward(l.recent) {
		if d.message.alias != h.MessageID {
			continue
		}
		switch {
		case h.Status != msrp.StatusOK:
			d.fail(h.Status, controller.Declined)
			l.progressed()
		case !d.endToEnd() || d.status != 0:
		case h.Range.Final():
			d.settle(msrp.StatusOK)
		default:
			d.confirmed = max(d.confirmed, min(h.Range.End, d.queued))
			d.message.report()
		}
		return
	}
}

// fail ends the delivery for a reason that the reducer does not know of, so the journal is told.
func (d *delivery) fail(status int, cause controller.Cause) {
	if d.failed() {
		return
	}
	if cause == controller.Declined {
		d.dropUnwritten()
	}
	d.leg.record(cause, d.message.id)
	d.settle(status)
}

// dropUnwritten takes the delivery's parts that have not gone out off the recipient's queue.
func (d *delivery) dropUnwritten() {
	l := d.leg
	for i := len(l.queue) - 1; i >= l.written; i-- {
		if l.queue[i].delivery == d {
			l.remove(i)
		}
	}
}

func (d *delivery) settle(status int) {
	m := d.message
	if d.status == 0 {
		m.pending--
	}
	d.status = status
	if status != msrp.StatusOK {
		m.failed++
		if m.failure == 0 {
			m.failure = status
		}
	}
	m.report()
}
