package browser

import (
	"bytes"
	"net/netip"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/admission"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/metrics"
	"github.com/talkstick/talkstick/relay/internal/route"
	"github.com/talkstick/talkstick/relay/internal/settings"
	"github.com/talkstick/talkstick/relay/internal/udp"
)

// maxAbsence is how long a participant waits for its page to connect again.
const maxAbsence = 30 * time.Second

// Facing is settings.Addresses.Facing for a relay that has a gateway, whose addresses it reaches in any case.
func Facing(addresses settings.Addresses) func(remote netip.Addr) (netip.Addr, error) {
	return func(remote netip.Addr) (netip.Addr, error) {
		if route.IsInternalHost(remote) {
			return netip.AddrFrom4([4]byte{127, 0, 0, 1}), nil
		}
		return addresses.Facing(remote)
	}
}

// Pool returns the media ports as the engine must use them: without the browsers' own
// datagrams, and with the internal addresses.
func (g *Gateway) Pool() udp.Pool { return g.pool }

type sharedPool struct {
	udp.Pool
	gateway *Gateway
	engine  udp.Handler
	// lastVoice is a copy of the packet that was last sent to a link, which its other listeners share.
	lastVoice []byte
}

func (p *sharedPool) Serve(engine udp.Handler) {
	p.engine = engine
	p.Pool.Serve(p.receive)
}

// receive takes the browsers' datagrams out, and gives the engine the rest in their order.
func (p *sharedPool) receive(datagrams []udp.Datagram) (taken int) {
	for i := range datagrams {
		d := &datagrams[i]
		isOwn := d.Port == p.gateway.config.Port && p.gateway.mux.Owns(d.From, d.Bytes)
		switch {
		case !isOwn && !route.IsInternal(d.From): // from a socket, that would be a forgery
			if taken > 0 {
				return taken
			}
		case i > taken:
			return p.engine(datagrams[:i])
		default:
			p.gateway.mux.Deliver(d.From, d.Bytes)
			taken++
		}
	}
	if taken > 0 {
		return taken
	}
	return p.engine(datagrams)
}

// inject gives the engine a datagram as if it had come from an internal address.
func (p *sharedPool) inject(port uint16, from netip.AddrPort, datagram []byte) {
	p.engine([]udp.Datagram{{Port: port, From: from, Bytes: datagram}})
}

// Send runs under the engine's lock, and so only queues. A link hears of floor messages by Observe, with their causes.
func (p *sharedPool) Send(port uint16, to netip.AddrPort, datagram []byte) {
	if !route.IsInternal(to) {
		p.Pool.Send(port, to, datagram)
		return
	}
	g := p.gateway
	g.mu.RLock()
	l := g.byAddress[to]
	isAwaited := g.absent[to] != nil
	g.mu.RUnlock()
	switch {
	case l == nil && !isAwaited: // the engine has resumed it, and tells it where it stands
		g.awaitReturn(port, to)
	case l != nil && !mbcp.IsRTCP(datagram):
		p.sendVoice(l, datagram)
	}
}

func (p *sharedPool) sendVoice(l *link, datagram []byte) {
	if !bytes.Equal(datagram, p.lastVoice) {
		p.lastVoice = bytes.Clone(datagram)
	}
	if queued := l.queueToPlay(p.lastVoice); !queued {
		p.gateway.config.Metrics.Dropped(metrics.SendFailed).Inc()
	}
}

// awaitReturn takes the participant at an address out of its session, unless it gets a link in time.
func (g *Gateway) awaitReturn(port uint16, address netip.AddrPort) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.ctx.Err() != nil || g.byAddress[address] != nil || g.absent[address] != nil {
		return
	}
	g.absent[address] = time.AfterFunc(maxAbsence, func() {
		g.spawn(func() { g.giveUp(port, address) })
	})
}

func (g *Gateway) giveUp(port uint16, address netip.AddrPort) {
	g.mu.Lock()
	delete(g.absent, address)
	isBack := g.byAddress[address] != nil
	g.mu.Unlock()
	who, present := g.Plane.ParticipantAt(port, address)
	if isBack || !present {
		return
	}
	if err := g.leave(who, controller.SessionExpired); err != nil {
		g.awaitReturn(port, address)
	}
}

// leave returns nil if the participant has gone, whether or not that is durable yet.
func (g *Gateway) leave(who control.Ref, cause controller.Cause) error {
	session, live, err := g.Plane.FindSession(who.Session)
	if !live {
		return err
	}
	err = g.Plane.Leave(g.ctx, control.Leave{Ref: who, Cause: cause, Quorum: admission.Quorum(session, cause)})
	if control.Decided(err) || control.IsGone(err) {
		return nil
	}
	return err
}
