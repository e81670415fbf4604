package engine

import (
	"cmp"
	"errors"
	"net/netip"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/metrics"
	"github.com/talkstick/talkstick/relay/internal/route"
	"github.com/talkstick/talkstick/relay/internal/srtp"
)

// This file decrypts on arrival, and encrypts for each listener. All between sees plain packets.

const (
	// A leg's marks are journaled with any packet that leads to a decision, and otherwise after so many that
	// were journaled themselves, or after so many of any kind, which keeps its rollover counter known.
	markJournaledEvery, markAnyEvery = 50, 4096
	// maxVouchers bounds the keys that are tried on a datagram from an unknown port.
	maxVouchers = 32
	// warnAfter is how many datagrams in a row must fail before the log says so: a second of voice.
	warnAfter = 50
)

// vouchedFor returns the channel, among those of a host on a port, whose key proves a datagram its newest.
func (e *Engine) vouchedFor(port uint16, from netip.AddrPort, datagram []byte) *channel {
	tried := 0
	for c := range e.routes.Candidates(port, from.Addr()) {
		// RTCP on a stream's own port may come from the port beside the one that listens for voice.
		if c.srtp == nil || mbcp.IsRTCP(datagram) != (c.Channel == controller.MBCP) {
			continue
		}
		if c.srtp.in.Vouches(datagram) {
			return c
		}
		tried++
		if tried == maxVouchers {
			break
		}
	}
	return nil
}

// receiveSecure takes a datagram on a channel that has a key. One that fails is not charged to the channel's
// rate, or a forger could use that up.
func (e *Engine) receiveSecure(c *channel, from netip.AddrPort, datagram []byte, waited time.Duration) {
	if c.srtp == nil && mayBePlainFloorControl(datagram) {
		e.receivePlain(c, from, datagram, waited)
		return
	}
	if route.IsKeepAlive(datagram) {
		e.receiveSecureKeepAlive(c, from, datagram)
		return
	}
	plain, err := c.open(datagram)
	if err != nil {
		e.refuseSecure(c, err)
		return
	}
	c.undecryptable.inARow = 0
	s := c.session
	entriesBefore := s.entries.Count()
	decisionsBefore := e.decisions
	admitted := e.receivePlain(c, from, plain, waited)

	leg := cmp.Or(c.srtp, c.voiceSRTP).leg
	leg.unsaved++
	isDecisive := e.decisions != decisionsBefore || admitted && c.Channel == controller.MBCP
	wasJournaled := s.entries.Count() != entriesBefore
	switch {
	case isDecisive, wasJournaled && leg.unsaved >= markJournaledEvery, leg.unsaved >= markAnyEvery:
		e.saveLeg(leg)
	case leg.unsaved == 1 && !leg.retired:
		e.unsavedLegs[leg] = struct{}{}
	}
}

// failures counts a channel's datagrams that were not authentic, since the last that was.
type failures struct {
	inARow uint8
	logged bool
}

// refuseSecure counts a datagram that SRTP has refused. The first run of them is logged, as a phone with
// a wrong key may seem well in every other way.
func (e *Engine) refuseSecure(c *channel, refusal error) {
	cause := causeOf(refusal)
	e.drop(cause)
	if cause == metrics.SRTPReplayed {
		return
	}
	failed := &c.undecryptable
	failed.inARow = min(failed.inARow+1, warnAfter)
	if failed.inARow == warnAfter && !failed.logged {
		failed.logged = true
		e.Logger.Warn("a participant's packets are dropped: they are not encrypted with the key in its SDP",
			"session", c.session.id, "participant", c.Who, "channel", c.Channel, "cause", cause.String())
	}
}

// mayBePlainFloorControl reports whether a datagram is for a floor control line, and no report on the voice.
func mayBePlainFloorControl(datagram []byte) bool {
	whole, hasApp := srtp.WalkRTCP(datagram)
	return whole && hasApp || route.IsKeepAlive(datagram)
}

// receiveSecureKeepAlive lets a datagram that proves nothing show where a channel is, as a listener behind NAT
// needs, but never overrule one that was authentic.
func (e *Engine) receiveSecureKeepAlive(c *channel, from netip.AddrPort, datagram []byte) {
	switch {
	case from == c.Source:
		e.latch(c, from, datagram)
	case !c.Source.IsValid() || !c.srtp.in.HasHeard(c.Channel == controller.MBCP):
		e.receivePlain(c, from, datagram, 0)
	default:
		e.drop(metrics.SRTPPlain)
	}
}

// open decrypts a datagram. The port of floor control also takes the reports on the voice, under the voice's key.
func (c *channel) open(datagram []byte) ([]byte, error) {
	plain, err := cmp.Or(c.srtp, c.voiceSRTP).in.Open(datagram)
	if c.srtp != nil && c.voiceSRTP != nil && errors.Is(err, srtp.ErrForged) {
		return c.voiceSRTP.in.Open(datagram)
	}
	return plain, err
}

func causeOf(refusal error) metrics.Drop {
	switch {
	case errors.Is(refusal, srtp.ErrReplayed):
		return metrics.SRTPReplayed
	case errors.Is(refusal, srtp.ErrPlain):
		return metrics.SRTPPlain
	}
	return metrics.SRTPForged
}

// forwardSecure sends a talker's packet as part of a secure handset's one stream.
func (e *Engine) forwardSecure(to *destination, packet []byte) (sent int) {
	sealed, failed := to.srtp.out.Forward(e.sealed.take(packet), packet, e.now.Sub(0), to.clockRate)
	if sealed == nil && !failed {
		return 0
	}
	return e.sendSealed(to.srtp, to.port, to.remote, sealed)
}

// sendRTP sends a packet that is numbered for its listener already. A nil line is in the clear.
func (e *Engine) sendRTP(line *secureLine, port uint16, to netip.AddrPort, packet []byte) (sent int) {
	if line == nil {
		e.Network.Send(port, to, packet)
		return 1
	}
	return e.sendSealed(line, port, to, line.out.RTP(e.sealed.take(packet), packet))
}

// sendRTCP sends a floor message or a report. A nil line is in the clear.
func (e *Engine) sendRTCP(line *secureLine, port uint16, to netip.AddrPort, packet []byte) (sent int) {
	if line == nil {
		e.Network.Send(port, to, packet)
		return 1
	}
	return e.sendSealed(line, port, to, line.out.RTCP(e.sealed.take(packet), packet))
}

// sendSealed takes nil for a packet that had no index.
func (e *Engine) sendSealed(line *secureLine, port uint16, to netip.AddrPort, sealed []byte) (sent int) {
	if line.out.IsLow() && !e.stopping { // nothing may follow a handover marker
		e.saveLeg(line.leg)
	}
	if sealed == nil {
		e.drop(metrics.SRTPUnreserved)
		return 0
	}
	e.Network.Send(port, to, sealed)
	return 1
}

// arena holds the encrypted packets that the Network may not have sent yet. Advance reuses it.
type arena []byte

// take returns an empty buffer with room for a packet once it is encrypted.
func (a *arena) take(packet []byte) []byte {
	size := len(packet) + srtp.Overhead
	if len(*a)+size > cap(*a) { // those taken so far keep the old one alive
		*a = make(arena, 0, 2*cap(*a)+size)
	}
	start := len(*a)
	*a = (*a)[:start+size]
	return (*a)[start : start : start+size]
}
