package engine

import (
	"net/netip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/metrics"
	"github.com/talkstick/talkstick/relay/internal/route"
)

// This file applies package route's findings on where a participant's packets come from, and journals them.

// sender returns the channel that a datagram came by, or counts it as dropped and returns nil.
func (e *Engine) sender(port uint16, from netip.AddrPort, datagram []byte) *channel {
	if c, known := e.routes.Find(port, from); known {
		return c
	}
	// What is left of a bridged call comes from the relay itself, which must never be learned as a caller.
	if from.Addr() == e.Addresses.Own && e.Addresses.Ports.Contains(from.Port()) {
		e.drop(metrics.Stranger)
		return nil
	}
	if c := e.vouchedFor(port, from, datagram); c != nil {
		return c
	}
	header := route.ReadHeader(datagram)
	c, verdict := e.routes.Claim(e.now, port, from, header)
	switch verdict {
	case route.Claimed:
		return c
	case route.Ambiguous:
		e.drop(metrics.AmbiguousSource)
	default:
		e.drop(metrics.Stranger)
	}
	if verdict != route.Departed && header.Kind != route.Other {
		e.noteStray(port, stray{e.now, from, header})
	}
	return nil
}

// latch takes note of a datagram that has proved well-formed, and learns its source if that is news.
// That replaces the channel, so it returns the one to use from now on, or nil if a step has ended the session.
func (e *Engine) latch(c *channel, from netip.AddrPort, datagram []byte) *channel {
	if c.Learner == nil {
		if c.Source.IsValid() {
			return c
		}
		return e.learn(c, from, route.Header{}, controller.AddressLearned)
	}
	cause := controller.AddressLearned
	if c.Source.IsValid() && (c.Learner.HeardAt != 0 || c.Source != c.Learner.Named) {
		cause = controller.AddressMoved
	}
	header := route.ReadHeader(datagram)
	isCurrent := c.Learner.Hear(e.now, from, header)
	if isCurrent && from != c.Source {
		c = e.learn(c, from, header, cause)
	}
	if c != nil && c.watch.awaits(c) {
		return e.clearMediaFault(c)
	}
	return c
}

func (e *Engine) learn(c *channel, from netip.AddrPort, header route.Header, cause controller.Cause) *channel {
	if cause == controller.AddressMoved {
		e.Logger.Info("a participant's packets come from a new address",
			"session", c.session.id, "participant", c.Who, "channel", c.Channel, "was", c.Source, "from", from)
	}
	m, _ := c.session.machine.Member(c.Who)
	route.Latch(&m.Member, &c.Route, from)
	if header.Kind == route.RTP && c.IsMainVoice() {
		m.LearnedSSRC = new(header.SSRC)
	}
	return e.amend(c, &m.Member, cause)
}

// amend journals a change that the relay itself makes to a channel's member. It returns the channel as latch does.
func (e *Engine) amend(c *channel, m *controller.Member, cause controller.Cause) *channel {
	e.step(c.session, &controller.Event{Kind: controller.Update, Who: c.Who, Member: m, Cause: cause})
	return c.session.channel(c.Who, c.Floor, c.Channel)
}

// continueChannels gives a member's new channels what those that they replace had heard, and had spent of their rates.
func (e *Engine) continueChannels(before []*channel) {
	for _, old := range before {
		if c := old.session.channel(old.Who, old.Floor, old.Channel); c != nil {
			c.Continue(&old.Route, e.now)
			c.limiter = old.limiter
			c.reportLimiter = old.reportLimiter
			c.watch = old.watch
			c.undecryptable = old.undecryptable
		}
	}
}

// pairLearners lets each floor's RTCP be known by the SSRC of its voice.
func pairLearners(channels []*channel) {
	for i := 1; i < len(channels); i++ {
		voice, control := channels[i-1], channels[i]
		isPair := voice.Channel == controller.RTP && control.Channel == controller.MBCP && voice.Floor == control.Floor
		if isPair && control.Learner != nil {
			control.Learner.Voice = voice.Learner
		}
	}
}

// noteDeparture comes before the removal of channels whose call has ended.
func (e *Engine) noteDeparture(channels []*channel) {
	for _, c := range channels {
		e.routes.Depart(e.now, &c.Route)
	}
}
