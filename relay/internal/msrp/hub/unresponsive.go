package hub

import (
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/msrp"
)

// Some clients read every SEND but answer none, or only once a message is whole. A connection that
// seems to be one of those is marked unresponsive until its next response. TCP alone then paces it,
// so a peer that has stopped reading still fills its queue and is cut off.

// presumeUnresponsive is called when the leg's window has stayed full. One that has answered part of
// the message is merely slow, and its pieces are kept for a reconnection.
func (l *leg) presumeUnresponsive() {
	if c := l.conn; c != nil && l.written > 0 && l.queue[0].delivery != nil && !l.queue[0].delivery.answered {
		c.unresponsive = true
		signal(c.work)
	}
}

// forgetWritten frees what has gone out on an unresponsive connection. Only the writer calls it, between
// frames. A message still counts as delivered only once its last piece has been answered.
func (c *conn) forgetWritten() {
	for _, l := range slices.Clone(c.legs) {
		for l.written > 0 && l.queue[0].delivery != nil {
			p := l.queue[0]
			l.remove(0)
			if p.piece.End == controller.ChunkComplete {
				p.piece.accepted = true // a forwarded SEND is answered now, and the report follows
				p.delivery.message.relayResponses()
				c.awaitLastAnswer(p)
			} else {
				p.delivery.accepted(p.piece)
			}
			l.progressed()
		}
	}
}

// awaitLastAnswer keeps the end of a message, without its bytes, for a response that may yet come.
func (c *conn) awaitLastAnswer(p *part) {
	d := p.delivery
	transaction := p.transaction
	c.awaited[transaction] = &part{leg: p.leg, delivery: d, piece: &piece{Chunk: p.piece.Chunk}}
	c.server.after(c.server.config.ResponseTimeout-time.Since(p.sent), func() {
		delete(c.awaited, transaction)
		if d.status == 0 {
			d.fail(msrp.StatusTimeout, controller.TooSlow)
		}
	})
}
