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
		send := m.forwarded[0]
		status := m.failure
		if send.last.accepted {
			status = msrp.StatusOK
		}
		if status == 0 {
			return
		}
		m.forwarded = slices.Delete(m.forwarded, 0, 1)
		send.conn.queueRelayed(send.request.Response(status))
	}
}

// queueRelayed has a response written without waiting for room. A peer that reads none is disconnected.
func (c *conn) queueRelayed(response *msrp.Head) {
	switch {
	case response == nil || c.finishing:
	case len(c.relayed) == maxRelayed:
		// Closing changes the queues, which the caller is in the middle of changing.
		c.server.spawn(func() { c.server.locked(c.close) })
	default:
		c.relayed = append(c.relayed, response)
		signal(c.work)
	}
}
