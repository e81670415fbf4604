package hub

import (
	"slices"

	"github.com/talkstick/talkstick/relay/internal/msrp"
)

// maxRelayed is more responses than a peer that reads them can be owed.
const maxRelayed = 2 * window / partOverhead

// forwarded is a SEND that the reducer delivered but did not answer, as a Participating Function
// does (general-poc2 6.3.5). Its response is the far end's to give.
type forwarded struct {
	conn    *conn
	request *msrp.Head
	last    *piece
}

// relayResponses answers, in order, the forwarded SENDs whose fate is known.
func (m *message) relayResponses() {
	for len(m.forwarded) > 0 {
		send, status := m.forwarded[0], m.failure
		if send.last.accepted {
			status = msrp.StatusOK
		}
		if status == 0 {
			return
		}
		m.forwarded = slices.Delete(m.forwarded, 0, 1)
		switch c, response := send.conn, send.request.Response(status); {
		case response == nil || c.finishing:
		case len(c.relayed) == maxRelayed:
			m.sender.server.spawn(func() { m.sender.server.locked(c.close) }) // Not here, while a queue is being changed.
		default:
			c.relayed = append(c.relayed, response)
			signal(c.work)
		}
	}
}
