package failover

import (
	"bytes"
	"net/netip"

	"github.com/talkstick/talkstick/relay/internal/engine"
)

// heldLimit bounds the bytes that wait for a lease.
const heldLimit = 16 << 20

// Gate stands between an engine and its network, and lets datagrams out only under a lease.
// Without one they wait: they go out in order if it is renewed, and never if it is not.
type Gate struct {
	Network engine.Network

	queue     []datagram
	held      int // how many of the queue are copies
	heldBytes int
}

type datagram struct {
	port  uint16
	to    netip.AddrPort
	bytes []byte
}

// Send implements engine.Network.
func (g *Gate) Send(port uint16, to netip.AddrPort, bytes []byte) {
	g.queue = append(g.queue, datagram{port, to, bytes})
}

// Pass is called after each piece of the engine's work. It sends the queue under a lease, and otherwise holds it.
// It returns how many datagrams found no room to wait.
func (g *Gate) Pass(leased bool) (dropped int) {
	if !leased {
		return g.hold()
	}
	for _, d := range g.queue {
		g.Network.Send(d.port, d.to, d.bytes)
	}
	clear(g.queue)
	g.queue = g.queue[:0]
	g.held = 0
	g.heldBytes = 0
	return 0
}

// hold copies the new datagrams, since the engine will reuse their buffers.
func (g *Gate) hold() (dropped int) {
	for g.held < len(g.queue) && g.heldBytes < heldLimit {
		d := &g.queue[g.held]
		d.bytes = bytes.Clone(d.bytes)
		g.heldBytes += len(d.bytes)
		g.held++
	}
	dropped = len(g.queue) - g.held
	g.queue = g.queue[:g.held]
	return dropped
}
