package hub

import (
	"cmp"
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/msrp"
)

const (
	// window is how many unanswered bytes a recipient may have before the sender has to wait.
	window = 2 << 20
	// partOverhead is charged for each part, so that the window bounds their number too.
	partOverhead = 1 << 10
)

// part is one SEND toward one recipient.
type part struct {
	leg         *leg
	delivery    *delivery // nil for the SEND that binds a dialled connection
	piece       *piece
	transaction string
	sent        time.Time
}

func (p *part) cost() int { return len(p.piece.body) + partOverhead }

// frame returns the SEND without its paths and transaction id.
func (p *part) frame() *msrp.Frame {
	d := p.delivery
	piece := p.piece
	if d == nil {
		return &msrp.Frame{Head: msrp.Head{Method: msrp.Send, MessageID: msrp.NewID(), Range: msrp.ChunkRange(0, 0, 0)}}
	}
	total := cmp.Or(piece.Total, msrp.Unknown)
	if piece.End == controller.ChunkComplete && total == msrp.Unknown {
		total = piece.Offset + piece.Size
	}
	d.started = true
	return &msrp.Frame{
		Head: msrp.Head{
			Method: msrp.Send, MessageID: d.message.alias, Range: msrp.ChunkRange(piece.Offset, len(piece.body), total),
			SuccessReport: d.endToEnd(), Other: p.contentHeaders(), ContentType: piece.ContentType,
		},
		Body: piece.body,
		Flag: msrp.Flag(cmp.Or(piece.End, controller.ChunkMore)[0]),
	}
}

func (l *leg) enqueue(p *part) {
	l.queue = append(l.queue, p)
	l.queued = l.queued + p.cost()
	l.startStallTimer()
	if l.conn != nil {
		signal(l.conn.work)
	}
}

// remove takes the part at index i out of the queue.
func (l *leg) remove(i int) {
	if i < l.written {
		delete(l.conn.awaited, l.queue[i].transaction)
		l.written--
	}
	l.queued -= l.queue[i].cost()
	l.queue = slices.Delete(l.queue, i, i+1)
}

// answered takes in the recipient's response to a part.
func (l *leg) answered(p *part, status int) {
	if i := slices.Index(l.queue, p); i >= 0 { // an unresponsive connection's parts have left the queue
		l.remove(i)
	}
	if p.delivery != nil {
		p.delivery.answered = true
	}
	switch {
	case p.delivery == nil && status != msrp.StatusOK:
		l.server.config.Log.Warn("a peer that was dialled refused its MSRP session",
			"session", l.session, "who", l.who, "status", status)
		l.conn.close()
	case p.delivery == nil:
	case status == msrp.StatusOK:
		p.delivery.accepted(p.piece)
	default:
		p.delivery.fail(status, controller.Declined)
	}
	l.progressed()
}

// awaitRoom holds a sender back until each recipient of its message has room for another piece.
func (c *conn) awaitRoom(m *message) {
	s := c.server
	defer s.locked(func() { c.paused = false })
	for {
		var full, charged []*leg
		limit := s.config.MaxLag / 2
		s.locked(func() {
			c.paused = true
			var othersIdle bool
			full, othersIdle = c.fullLegs(m)
			if othersIdle {
				charged = full
			}
			for _, l := range charged {
				limit = min(limit, s.config.MaxLag-l.lag)
			}
		})
		if len(full) == 0 {
			return
		}
		start := time.Now()
		select {
		case <-c.room:
		case <-time.After(limit):
			s.locked(func() {
				for _, l := range full {
					l.presumeUnresponsive()
				}
			})
		case <-c.closed:
			return
		}
		s.locked(func() {
			for _, l := range charged {
				l.charge(time.Since(start))
			}
		})
	}
}

// fullLegs returns the recipients of m that have no room, and whether another has run out of
// pieces. Only then do they hold anybody up: a sender that outruns them all is simply paced.
func (c *conn) fullLegs(m *message) (full []*leg, othersIdle bool) {
	for l, d := range m.deliveries {
		if d.failed() && l.queued < window {
			continue
		}
		l.skipBlockedResponses()
		if l.queued >= window && !l.cutOff {
			full = append(full, l)
		}
		othersIdle = othersIdle || len(l.queue) == 0
		if !slices.Contains(l.waiting, c) {
			l.waiting = append(l.waiting, c)
		}
	}
	return full, othersIdle
}

// skipBlockedResponses stops waiting for responses that are stuck behind a paused sender's own SENDs, as happens
// when a recipient shares its connection. The parts are taken as received.
func (l *leg) skipBlockedResponses() {
	for l.queued >= window && l.written > 0 && l.conn.paused {
		l.answered(l.queue[0], msrp.StatusOK)
	}
}

// charge counts time that the others spent waiting for the leg. Catching up clears the count.
func (l *leg) charge(wait time.Duration) {
	if len(l.queue) == 0 || l.cutOff {
		return
	}
	l.lag += wait
	if l.lag >= l.server.config.MaxLag {
		l.cut()
	}
}
