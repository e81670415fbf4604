package route

import (
	"net/netip"
	"time"

	"github.com/talkstick/talkstick/controller"
)

const (
	// silentAfter is how long an address must have sent nothing before its stream may move to another.
	silentAfter = 300 * time.Millisecond
	// lateWindow is how long after a new description a packet from the address before it counts as a straggler.
	lateWindow = time.Second
	// maxDropout is how far ahead a sequence number may be and still continue its stream (RFC 3550, A.1).
	maxDropout = 3000
)

// Learner finds where one channel of a call that was set up by SDP sends from. What it has heard is not stored,
// so after a restart it knows only the addresses and the SSRC that the member's description has.
type Learner struct {
	// Named is the address in the SDP. It is not valid for a call that began on hold.
	Named netip.AddrPort
	// HeardAt is when the last well-formed datagram came, or 0 if none has since Named was set.
	HeardAt controller.Time
	// Voice, on a channel that carries RTCP, is the learner of the RTP stream that shares its SSRC.
	Voice *Learner

	signalled netip.Addr
	last      Header // of the last datagram that named a stream
	// seqUnknown says that last has only the stored SSRC.
	seqUnknown bool
	// settled says that the source is known. Until then the first datagram from one of its hosts sets it.
	settled    bool
	former     netip.AddrPort // the source at reopenedAt
	reopenedAt controller.Time
}

// Reopen has the source found afresh, as after a re-INVITE. Replies go to the present one until another is heard.
func (r *Route) Reopen(now controller.Time) {
	if l := r.Learner; l != nil {
		l.settled = false
		l.former = r.Source
		l.reopenedAt = now
	}
}

// Continue gives a route what the one that it replaces has heard.
func (r *Route) Continue(before *Route, now controller.Time) {
	if r.Learner == nil || before.Learner == nil {
		return
	}
	fresh := *r.Learner
	if fresh.Named != before.Learner.Named {
		before.Reopen(now)
		before.Learner.HeardAt = 0
	}
	*r.Learner = *before.Learner
	r.Learner.Named = fresh.Named
	r.Learner.signalled = fresh.signalled
	r.Learner.Voice = fresh.Voice
}

// Hear takes note of a well-formed datagram that is the channel's. It reports whether that shows where the
// channel is now, which a straggler does not.
func (l *Learner) Hear(now controller.Time, from netip.AddrPort, h Header) (isCurrent bool) {
	l.HeardAt = now
	if h.Kind == RTP || h.Kind == RTCP && l.last.Kind != RTP {
		l.last = h
		l.seqUnknown = false
	}
	if l.isStraggler(now, from) {
		return from == l.Named
	}
	l.settled = true
	return true
}

func (l *Learner) isStraggler(now controller.Time, from netip.AddrPort) bool {
	return from == l.former && now.Sub(l.reopenedAt) < lateWindow
}

// HasHost reports whether an IP is the one in the call's SDP, or the one that its signalling came from.
func (l *Learner) HasHost(ip netip.Addr) bool { return ip == l.Named.Addr() || ip == l.signalled }

// Resembles reports whether a datagram looks like the channel's, whichever host it came from.
func (l *Learner) Resembles(from netip.AddrPort, h Header) bool {
	return l.continuesStream(h) || l.HeardAt == 0 && from.Port() == l.Named.Port()
}

func (l *Learner) continuesStream(h Header) bool {
	switch h.Kind {
	case RTP:
		ahead := h.Seq - l.last.Seq
		isNear := l.seqUnknown || ahead > 0 && ahead < maxDropout
		return l.last.Kind == RTP && h.SSRC == l.last.SSRC && isNear
	case RTCP:
		return l.hasSSRC(h.SSRC) || l.Voice != nil && l.Voice.hasSSRC(h.SSRC)
	}
	return false
}

func (l *Learner) hasSSRC(ssrc uint32) bool { return l.last.Kind != Other && l.last.SSRC == ssrc }

// evidence is a reason to take a datagram for a channel's. A stronger one has a higher value.
type evidence uint8

const (
	noEvidence  evidence = iota
	sameHost             // and the channel's source is still to be found
	sameStream           // the same SSRC, and a nearby number
	samePort             // as in the SDP, which a NAT has kept; the source is still to be found
	sameAddress          // that in the SDP, or the source before the last re-INVITE
)

// weigh judges a datagram from one of the channel's hosts.
func (l *Learner) weigh(now controller.Time, from netip.AddrPort, h Header) evidence {
	switch {
	case from == l.Named, l.isStraggler(now, from), from == l.former && !l.settled:
		return sameAddress
	case !l.settled && from.Port() == l.Named.Port():
		return samePort
	case l.continuesStream(h):
		return sameStream
	case !l.settled:
		return sameHost
	}
	return noEvidence
}

// mayMove reports whether the source may be replaced by one at which its stream carries on.
func (l *Learner) mayMove(now controller.Time) bool {
	return !l.settled || now.Sub(l.HeardAt) >= silentAfter
}

// StillLearned returns those of a member's learned addresses that hold for its next description: each whose
// channel is described as before, and whose host is still one of the call's.
func StillLearned(m *controller.Member, next *controller.Participant) *controller.Links {
	if m.Learned == nil || m.NAT != next.NAT {
		return nil
	}
	kept := controller.Member{Participant: *next}
	for _, e := range m.Learned.Endpoints() {
		r := New(&kept, e.Floor, e.Channel)
		source := ParseAddress(e.Address)
		unchanged := m.Address(e.Floor, e.Channel) == next.Address(e.Floor, e.Channel)
		if unchanged && r.Learner.HasHost(source.Addr()) {
			Latch(&kept, &r, source)
		}
	}
	return kept.Learned
}
