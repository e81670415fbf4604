package engine

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"

	"github.com/talkstick/talkstick/controller"
)

// media is a datagram on its way from a talker.
type media struct {
	datagram  []byte
	listeners []string
	reportVia string // for RTCP, the channel to send it on
	namedSSRC uint32 // for MCPTT clients, if not 0
}

// gate keeps a floor's media behind the batch that allows it.
type gate struct {
	floor      string
	untilBatch uint64
}

func (s *session) closeGate(floor string, untilBatch uint64) {
	for i := range s.gates {
		if s.gates[i].floor == floor {
			s.gates[i].untilBatch = untilBatch
			return
		}
	}
	s.gates = append(s.gates, gate{floor, untilBatch})
}

// forward sends media at once if its grant is durable, and otherwise right after that grant.
func (e *Engine) forward(from *channel, m media) {
	if from.session.namedSSRCs != nil && from.Channel == controller.RTP {
		m.namedSSRC = from.session.namedSSRCs[from.Floor]
	}
	for _, g := range from.session.gates {
		if g.floor == from.Floor && !e.pipeline.IsDurable(g.untilBatch) {
			e.holdBack(from, m, g.untilBatch)
			return
		}
	}
	if joiners := e.sendTo(m.destinations(from), from, m); joiners != nil {
		e.holdForJoiners(from, m, joiners)
	}
}

// holdBack is a function of its own so that only media which has to wait is moved to the heap.
func (e *Engine) holdBack(from *channel, m media, untilBatch uint64) {
	m.datagram = bytes.Clone(m.datagram)
	e.pipeline.AfterBatch(untilBatch, len(m.datagram), func() { e.sendTo(m.destinations(from), from, m) })
	// Those who joined after the grant wait longer. It takes its place now, ahead of whatever ends the burst.
	var joiners []destination
	for _, to := range m.destinations(from) {
		if to.joinBatch > untilBatch {
			joiners = append(joiners, to)
		}
	}
	if joiners != nil {
		e.holdForJoiners(from, m, joiners)
	}
}

// holdForJoiners sends media to each joiner right after its join is durable, since the journal counts it as relayed.
func (e *Engine) holdForJoiners(from *channel, m media, joiners []destination) {
	const destinationSize = 80 // roughly, in bytes
	m.datagram = bytes.Clone(m.datagram)
	slices.SortStableFunc(joiners, func(a, b destination) int { return cmp.Compare(a.joinBatch, b.joinBatch) })
	for len(joiners) > 0 {
		n := 1
		for n < len(joiners) && joiners[n].joinBatch == joiners[0].joinBatch {
			n++
		}
		together := joiners[:n]
		joiners = joiners[n:]
		size := len(m.datagram) + n*destinationSize
		e.pipeline.AfterBatch(together[0].joinBatch, size, func() { e.sendTo(together, from, m) })
	}
}

func (m media) destinations(from *channel) []destination {
	return from.session.destinations(from.Floor, cmp.Or(m.reportVia, from.Channel), m.listeners)
}

// sendTo passes over the destinations whose join is not yet durable, and returns them.
func (e *Engine) sendTo(destinations []destination, from *channel, m media) (joiners []destination) {
	isReport := m.reportVia != ""
	sent := 0
	packet := outgoing(from, m.datagram)
	for i := range destinations {
		switch to := &destinations[i]; {
		case !e.pipeline.IsDurable(to.joinBatch):
			joiners = append(joiners, *to)
		case isReport && (to.phone != nil || to.srtp != nil || to.mcptt):
			// It describes another stream than the one that these get.
		case to.phone != nil:
			datagram, codecType := packet.inLaw(to.law)
			sent += e.sendToPhone(to.phone, to.phone.Downlink(e.now, datagram, codecType))
		case to.srtp != nil:
			sent += e.forwardSecure(to, packet.forHandset(to.law, to.payloadType))
		case to.mcptt:
			e.Network.Send(to.port, to.remote, withSSRC(packet.forHandset(to.law, to.payloadType), m.namedSSRC))
			sent++
		case !isReport:
			e.Network.Send(to.port, to.remote, packet.forHandset(to.law, to.payloadType))
			sent++
		default:
			e.Network.Send(to.port, to.remote, m.datagram)
			sent++
		}
	}
	e.sent += uint64(sent)
	if e.Limits.Congestion > 0 {
		e.load.add(floorRef{from.session, from.Floor}, sent)
	}
	return joiners
}

// fanOut caches the destinations of a list of listeners. Between a talker's packets their channels drop
// out of the processor's caches, and fetching each again would cost more than the rest of the engine.
type fanOut struct {
	floor, channel string
	listeners      []string
	destinations   []destination
}

// destination is what forwarding needs of a channel.
type destination struct {
	remote      netip.AddrPort
	joinBatch   uint64
	payloadType *uint8
	phone       *plainPhone
	srtp        *secureLine
	clockRate   int // only with srtp
	port        uint16
	law         law
	mcptt       bool
}

// destinations relies on the reducer's giving the very same slice for as long as the listeners stay the same.
func (s *session) destinations(floor, channel string, listeners []string) []destination {
	i := slices.IndexFunc(s.fanOuts, func(f fanOut) bool { return f.floor == floor && f.channel == channel })
	if i < 0 {
		i = len(s.fanOuts)
		s.fanOuts = append(s.fanOuts, fanOut{floor: floor, channel: channel})
	}
	f := &s.fanOuts[i]
	if len(listeners) == len(f.listeners) && (len(listeners) == 0 || &listeners[0] == &f.listeners[0]) {
		return f.destinations
	}
	f.listeners = listeners
	f.destinations = f.destinations[:0]
	for _, who := range listeners {
		if c := s.channel(who, floor, channel); c != nil && c.IsLatched() {
			f.destinations = append(f.destinations, c.destination())
		}
	}
	return f.destinations
}

func (c *channel) destination() destination {
	to := destination{
		remote: c.Remote, port: c.Port, joinBatch: c.joinBatch, payloadType: c.payloadType, law: c.law, phone: c.phone,
		srtp: cmp.Or(c.srtp, c.voiceSRTP), mcptt: c.mcptt,
	}
	if to.srtp != nil && c.codec != nil {
		to.clockRate = c.codec.ClockRate()
	}
	return to
}
