package engine

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// Why a datagram is dropped before it becomes an event.
const (
	dropStranger     = "stranger"
	dropNoJournal    = "journal_unavailable"
	dropRateLimit    = "rate_limit"
	dropMalformedRTP = "malformed_rtp"
	dropOtherRTCP    = "other_rtcp"
	dropOversized    = "oversized"
)

// mostBesidePayload bounds a packet's header, extension and padding, which a floor's buffer_limit does not count.
const mostBesidePayload = 512

// Receive takes a datagram that arrived on a port of the pool. Its bytes may be
// passed to the Network, so they must not change until that has been flushed.
func (e *Engine) Receive(port uint16, from netip.AddrPort, datagram []byte) {
	r := e.routes.peers[peerKey{port, from}]
	if r == nil {
		if r = e.routes.natted[hostKey{port, from.Addr()}]; r == nil || r.remote.IsValid() {
			e.drop(dropStranger)
			return
		}
	}
	switch {
	case !e.accepting():
		e.drop(dropNoJournal)
	case !r.allowance.spend(e.now, e.rateOf(r), 1):
		e.drop(dropRateLimit)
	case len(datagram) == 0: // a keep-alive (ruling 24)
		e.confirm(r, from)
	case r.channel == controller.MBCP || mbcp.IsRTCP(datagram):
		e.receiveRTCP(r, from, datagram)
	default:
		before := e.weight()
		e.receiveRTP(r, from, datagram)
		e.chargeSince(r, before)
	}
	e.sealIfFull()
}

// confirm is called for a datagram that has proved well-formed, since only such a one may teach an address.
func (e *Engine) confirm(r *route, from netip.AddrPort) *route {
	if r.remote.IsValid() {
		return r
	}
	return e.learn(r, from)
}

func (e *Engine) receiveRTP(r *route, from netip.AddrPort, datagram []byte) {
	var p rtp.Packet
	if err := p.Unmarshal(datagram); err != nil || p.Version != 2 {
		e.drop(dropMalformedRTP)
		return
	}
	if len(datagram)-len(p.Payload) > mostBesidePayload {
		e.drop(dropOversized)
		return
	}
	if r = e.confirm(r, from); r == nil || r.line != nil && !e.fromPhone(r.line, &p, datagram) {
		return
	}
	s := r.session
	e.packet = controller.Packet{
		SSRC: p.SSRC, Seq: p.SequenceNumber, Timestamp: p.Timestamp, PayloadType: p.PayloadType, Marker: p.Marker, Size: len(p.Payload),
	}
	e.event = controller.Event{Kind: controller.PacketIn, Who: r.who, Floor: r.floor, Channel: r.channel, Packet: &e.packet}
	// A packet that takes the floor follows its grant. One that ends a burst goes ahead of the next.
	switch seq := e.decide(s, &e.event); {
	case seq == 0:
	case takesFloor(e.outcome.Actions, r.who):
		e.act(s)
		e.passOn(r, seq, datagram)
	default:
		e.passOn(r, seq, datagram)
		e.act(s)
	}
}

func takesFloor(actions []controller.Action, who string) bool {
	return slices.ContainsFunc(actions, func(a controller.Action) bool {
		return a.Kind == controller.FloorChanged && a.To == controller.Taken && a.Who == who
	})
}

// passOn gives the packet that was journaled as entry seq its fate.
func (e *Engine) passOn(r *route, seq uint64, datagram []byte) {
	s := r.session
	switch fate := e.outcome.Fate; fate {
	case controller.Relayed:
		e.record(s, seq, datagram)
		e.forward(r, media{datagram: datagram, listeners: e.outcome.Listeners})
	case controller.Buffered:
		e.record(s, seq, datagram)
		e.buffer(r, datagram)
	default:
		e.drop(string(fate))
		r.allowance.charge(e.now, e.rateOf(r), uselessPacketCost)
	}
}

func (e *Engine) receiveRTCP(r *route, from netip.AddrPort, datagram []byte) {
	d, err := mbcp.Parse(datagram)
	if cause, malformed := errors.AsType[mbcp.Error](err); malformed {
		e.drop("malformed_rtcp_" + string(cause))
		return
	}
	if r = e.confirm(r, from); r == nil {
		return
	}
	if r.line != nil { // a plain phone sends no floor messages, and reports also on what is not passed on
		d.Packets, d.Others = nil, nil
	}
	if r.channel != controller.MBCP {
		d.Packets = nil // a stream's own port carries its RTCP, but no floor messages
	}
	reported := e.receiveReport(r, d.Others)
	if !reported && len(d.Packets) == 0 {
		e.drop(dropOtherRTCP)
	}
	for i, p := range d.Packets {
		if r.session.ended {
			return
		}
		if i > 0 && !r.allowance.spend(e.now, e.rateOf(r), 1) {
			e.drop(dropRateLimit)
			return
		}
		_, isRequest := p.Message.(mbcp.Request)
		before := e.weight()
		e.step(r.session, &controller.Event{
			Kind: controller.MessageIn, Who: r.who, Floor: r.floor, Message: p, Congested: isRequest && e.congested(),
		})
		e.chargeSince(r, before)
	}
}
