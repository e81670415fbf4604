package engine

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"
)

// media is a datagram on its way from a talker.
type media struct {
	datagram  []byte
	listeners []string
	reportVia string // for RTCP, the channel to send it on
}

// gate keeps a floor's media behind the batch that allows it.
type gate struct {
	floor string
	until uint64
}

func (e *Engine) closeGate(s *session, floor string) {
	for i := range s.gates {
		if s.gates[i].floor == floor {
			s.gates[i].until = e.commits.open.Index
			return
		}
	}
	s.gates = append(s.gates, gate{floor, e.commits.open.Index})
}

// forward sends media at once if its grant is durable, and otherwise right after that grant.
func (e *Engine) forward(from *route, m media) {
	for _, g := range from.session.gates {
		if g.floor == from.floor && g.until > e.commits.durable {
			e.holdBack(from, m, e.commits.batch(g.until))
			return
		}
	}
	e.fanOut(from, m)
}

func (e *Engine) holdBack(from *route, m media, grant *batch) {
	m.datagram = bytes.Clone(m.datagram)
	grant.effects = append(grant.effects, func() { e.fanOut(from, m) })
	e.commits.open.size += len(m.datagram) // so that it counts towards the backlog
}

func (e *Engine) fanOut(from *route, m media) {
	s, sent := from.session, 0
	for _, to := range s.destinations(from.floor, cmp.Or(m.reportVia, from.channel), m.listeners) {
		if to.since > e.commits.durable {
			continue
		}
		if to.line != nil {
			sent += e.forwardToPhone(from, to.line, &m)
			continue
		}
		datagram := m.datagram
		if to.payloadType != nil && m.reportVia == "" {
			datagram = renumber(datagram, from.payloadType, *to.payloadType)
		}
		e.Network.Send(to.port, to.remote, datagram)
		sent++
	}
	e.Metrics.Sent.Add(float64(sent))
	if e.Limits.Congestion > 0 {
		e.load.add(talker{s, from.floor}, sent)
	}
}

// fan is a list of listeners, looked up. Between a talker's packets the processor's caches
// forget the routes, and fetching each again would cost more than the rest of the engine.
type fan struct {
	floor, channel string
	listeners      []string
	destinations   []destination
}

// destination is what forwarding needs of a route.
type destination struct {
	remote      netip.AddrPort
	since       uint64
	payloadType *uint8
	line        *line
	port        uint16
}

// destinations relies on the reducer's giving the very same slice for as long as the listeners stay the same.
func (s *session) destinations(floor, channel string, listeners []string) []destination {
	i := slices.IndexFunc(s.fans, func(f fan) bool { return f.floor == floor && f.channel == channel })
	if i < 0 {
		i, s.fans = len(s.fans), append(s.fans, fan{floor: floor, channel: channel})
	}
	f := &s.fans[i]
	if len(listeners) == len(f.listeners) && (len(listeners) == 0 || &listeners[0] == &f.listeners[0]) {
		return f.destinations
	}
	f.listeners, f.destinations = listeners, f.destinations[:0]
	for _, who := range listeners {
		if r := s.route(who, floor, channel); r != nil && r.remote.IsValid() {
			f.destinations = append(f.destinations, destination{r.remote, r.since, r.payloadType, r.line, r.port})
		}
	}
	return f.destinations
}

// renumber gives a packet of the stream's codec the listener's number for that codec (ruling 30).
func renumber(packet []byte, talkers *uint8, listeners uint8) []byte {
	const marker = 0x80
	if talkers == nil || *talkers == listeners || packet[1]&^marker != *talkers {
		return packet
	}
	packet = bytes.Clone(packet)
	packet[1] = packet[1]&marker | listeners
	return packet
}
