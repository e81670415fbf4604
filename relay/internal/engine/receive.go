package engine

import (
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/metrics"
	"github.com/talkstick/talkstick/relay/internal/route"
)

// maxRTPOverhead bounds a packet's header, extension and padding, which a floor's buffer_limit does not count.
const maxRTPOverhead = 512

// Receive takes a datagram that has waited that long on a port of the pool. Its bytes may be
// passed to the Network, so they must not change until that has been flushed.
func (e *Engine) Receive(port uint16, from netip.AddrPort, datagram []byte, waited time.Duration) {
	c := e.sender(port, from, datagram)
	if c == nil {
		return
	}
	if !e.takesInput() {
		e.drop(metrics.JournalUnavailable)
		return
	}
	if c.srtp != nil || c.voiceSRTP != nil {
		e.receiveSecure(c, from, datagram, waited)
	} else {
		e.receivePlain(c, from, datagram, waited)
	}
	e.sealIfFull()
}

// receivePlain takes a datagram that needs no decrypting, or no more. It reports false for one over the channel's rate.
func (e *Engine) receivePlain(c *channel, from netip.AddrPort, datagram []byte, waited time.Duration) (admitted bool) {
	if !e.allow(c) {
		e.drop(metrics.RateLimit)
		return false
	}
	switch {
	case route.IsKeepAlive(datagram): // docs/conformance.md, ruling 24
		e.latch(c, from, datagram)
	case c.Channel == controller.MBCP || mbcp.IsRTCP(datagram):
		e.receiveRTCP(c, from, datagram)
	default:
		weightBefore := e.journalWeight()
		e.receiveRTP(c, from, datagram, waited)
		e.chargeForGrowth(c, weightBefore)
	}
	return true
}

func (e *Engine) receiveRTP(c *channel, from netip.AddrPort, datagram []byte, waited time.Duration) {
	var p rtp.Packet
	if err := p.Unmarshal(datagram); err != nil || p.Version != 2 {
		e.drop(metrics.MalformedRTP)
		return
	}
	if len(datagram)-len(p.Payload) > maxRTPOverhead {
		e.drop(metrics.Oversized)
		return
	}
	c = e.latch(c, from, datagram)
	if c == nil {
		return
	}
	c.resolveAlias(&p, datagram)
	if c.phone != nil {
		isVoice := e.receiveFromPhone(c.phone, &p, datagram)
		if !isVoice {
			return
		}
	}
	e.packet = controller.Packet{
		SSRC: p.SSRC, Seq: p.SequenceNumber, Timestamp: p.Timestamp,
		PayloadType: p.PayloadType, Marker: p.Marker, Size: len(p.Payload),
	}
	stale := e.overload.note(e.now, int(c.Port-e.Addresses.Ports.Low), &c.recent, waited)
	e.event = controller.Event{
		Kind: controller.PacketIn, Who: c.Who, Floor: c.Floor, Channel: c.Channel, Packet: &e.packet, Congested: stale,
	}
	seq := e.decide(c.session, &e.event)
	if seq == 0 {
		return
	}
	// A packet that takes the floor follows its grant. One that ends a burst goes ahead of the next grant.
	if takesFloor(e.outcome.Actions, c.Who) {
		e.act(c.session)
		e.applyFate(c, seq, datagram)
	} else {
		e.applyFate(c, seq, datagram)
		e.act(c.session)
	}
}

func takesFloor(actions []controller.Action, who string) bool {
	return slices.ContainsFunc(actions, func(a controller.Action) bool {
		return a.Kind == controller.FloorChanged && a.To == controller.Taken && a.Who == who
	})
}

// applyFate relays, buffers or drops the packet that was journaled as entry seq, as the reducer has decided.
func (e *Engine) applyFate(from *channel, seq uint64, datagram []byte) {
	switch fate := e.outcome.Fate; fate {
	case controller.Relayed:
		e.record(from.session, seq, from.Who, datagram)
		e.forward(from, media{datagram: datagram, listeners: e.outcome.Listeners})
	case controller.Buffered:
		e.buffer(from, seq, datagram)
	case controller.Stale:
		e.record(from.session, seq, from.Who, datagram) // it was said with the floor, though nobody heard it
		e.drop(metrics.Fate(fate))
	default:
		e.drop(metrics.Fate(fate))
		e.charge(from, uselessPacketCost)
	}
}

// receiveRTCP takes a compound packet. Floor messages are RTCP APP packets, and may share one with reports.
func (e *Engine) receiveRTCP(c *channel, from netip.AddrPort, datagram []byte) {
	parsed, err := mbcp.Parse(datagram)
	if err != nil {
		e.dropMalformed(err)
		return
	}
	messages, ifNone, err := c.floorMessages(datagram, parsed)
	if err != nil {
		e.dropMalformed(err)
		return
	}
	c = e.latch(c, from, datagram)
	if c == nil {
		return
	}
	// A plain phone sends no floor messages, and its reports are for the relay, the far end of its streams.
	if c.phone != nil {
		c.phone.TakeReports(e.now, parsed.Others)
		return
	}
	hadReport := e.receiveReport(c, parsed.Others)
	if !hadReport && len(messages) == 0 {
		e.drop(ifNone)
	}
	for i, message := range messages {
		if c.session.ended {
			return
		}
		paidFor := i == 0 // Receive has charged the rate limit for one
		if !paidFor && !e.allow(c) {
			e.drop(metrics.RateLimit)
			return
		}
		e.receiveInTurn(c, message)
	}
}

func (e *Engine) dropMalformed(err error) {
	cause, _ := errors.AsType[mbcp.Error](err) // the parsers have no other errors
	e.drop(metrics.MalformedRTCP(cause))
}

// receiveMessage gives a session a floor message: a Request, a Release, and so on.
func (e *Engine) receiveMessage(s *session, who, floor string, message floorMessage) {
	_, isRequest := message.poc.Message.(mbcp.Request)
	e.step(s, &controller.Event{
		Kind: controller.MessageIn, Who: who, Floor: floor, Message: message.poc, MCPTT: message.mcptt,
		Congested: isRequest && e.congested(),
	})
}
