// Package route knows whose each address is: the table that finds the sender of a datagram, the pool
// that gives each participant its ports, and the learning of where each one's packets come from.
//
// Many participants share a port, so a datagram is told by its local port and its source. One that has joined with
// plain addresses is held to them, or behind NAT to the first that is learned. One that has joined by SDP has a
// Learner, and may send from any port of two hosts: that in its SDP, and that of its signalling. No other host is
// ever learned, and a datagram that could be either of two calls' is neither's.
//
// It has no lock, clock or I/O of its own. Start reading at Table.Find and Table.Claim, then Pool.Assign.
package route

import (
	"cmp"
	"net/netip"
	"strings"

	"github.com/talkstick/talkstick/controller"
)

// Route is both ends of one channel of one participant.
type Route struct {
	Who, Floor, Channel string

	Port   uint16         // the relay's
	Remote netip.AddrPort // where it is sent to; behind NAT, not valid until it has been latched
	Source netip.AddrPort // where it sends from, which is the same unless it is asymmetric
	NAT    netip.Addr     // its public IP, if its own addresses cannot be reached
	Path   string         // for MSRP, the relay's path in place of the four above

	Learner *Learner // nil unless it was set up by SDP

	Bridged bool // its far end is one of this relay's own ports
}

// New describes the far end of one of a member's channels.
func New(m *controller.Member, floor, channel string) Route {
	r := Route{Who: m.ID, Floor: floor, Channel: channel, Bridged: m.Bridged}
	if channel == controller.MSRP {
		return r
	}
	r.Remote = ParseAddress(m.Reach(floor, channel))
	r.Source = ParseAddress(m.Source(floor, channel))
	r.NAT = parseIP(m.NAT)
	if m.SDP == "" {
		return r
	}
	r.Learner = &Learner{
		signalled: parseIP(cmp.Or(m.NAT, m.SignalledFrom)),
		settled:   m.Learned != nil && m.Learned.Address(floor, channel) != "",
	}
	if named := ParseAddress(m.Address(floor, channel)); !named.Addr().IsUnspecified() {
		r.Learner.Named = named
	}
	if r.Learner.settled && r.IsMainVoice() && m.LearnedSSRC != nil {
		r.Learner.last = Header{Kind: RTP, SSRC: *m.LearnedSSRC}
		r.Learner.seqUnknown = true
	}
	return r
}

func parseIP(text string) netip.Addr {
	if text == "" {
		return netip.Addr{}
	}
	ip, _ := netip.ParseAddr(text) // it has been checked already
	return ip.Unmap()
}

// Assigned describes both ends of a channel, and reports false for one that the relay does not serve.
func Assigned(m *controller.Member, floor, channel string) (Route, bool) {
	local := m.Server.Address(floor, channel)
	if local == "" {
		return Route{}, false
	}
	r := New(m, floor, channel)
	if channel == controller.MSRP {
		r.Path = local
	} else {
		r.Port = ParseAddress(local).Port()
	}
	return r, true
}

// IsMainVoice reports whether the route is the first stream of the first floor.
func (r *Route) IsMainVoice() bool { return r.Floor == "" && r.Channel == controller.RTP }

// IsLatched reports whether the route knows where to send.
func (r *Route) IsLatched() bool { return r.Remote.IsValid() }

// Latch records in a member's description that one of its channels has been heard from an address.
func Latch(m *controller.Member, r *Route, from netip.AddrPort) {
	var learned controller.Links
	if m.Learned != nil {
		learned = m.Learned.Clone()
	}
	learned.Set(r.Floor, r.Channel, from.String())
	m.Learned = &learned
}

// IsUpstream reports whether the route leads to a controlling relay rather than to a handset.
func (r *Route) IsUpstream() bool {
	_, isLeg := controller.HandsetOf(r.Who)
	return isLeg
}

// Host returns the IP at which the route's far end is expected.
func (r *Route) Host() netip.Addr {
	if r.NAT.IsValid() {
		return r.NAT
	}
	if r.Learner != nil {
		return r.Learner.Named.Addr()
	}
	return r.Remote.Addr()
}

// hosts lists the IPs that the route's datagrams may come from, with its port.
func (r *Route) hosts() []hostKey {
	keys := append(make([]hostKey, 0, 2), r.hostKey())
	if l := r.Learner; l != nil {
		for _, ip := range []netip.Addr{l.Named.Addr(), l.signalled} {
			if ip.IsValid() && ip != r.Host() {
				keys = append(keys, hostKey{r.Port, ip})
			}
		}
	}
	return keys
}

// peers lists the addresses that are the route's alone on its port. The one in its SDP is, unless it is behind NAT:
// many homes have a 192.168.1.2.
func (r *Route) peers() []peerKey {
	keys := make([]peerKey, 0, 2)
	if r.Source.IsValid() {
		keys = append(keys, peerKey{r.Port, r.Source})
	}
	if l := r.Learner; l != nil && !r.NAT.IsValid() && l.Named.IsValid() && l.Named != r.Source {
		keys = append(keys, peerKey{r.Port, l.Named})
	}
	return keys
}

// latchesOnce reports whether the route takes the first datagram from its NAT's IP, and no other source after that.
func (r *Route) latchesOnce() bool { return r.NAT.IsValid() && r.Learner == nil }

// ParseAddress takes an address that has been checked already, or none.
func ParseAddress(text string) netip.AddrPort {
	if text == "" {
		return netip.AddrPort{}
	}
	address, _ := netip.ParseAddrPort(text)
	return controller.Unmap(address)
}

// pathID returns the unguessable part of an MSRP path of ours: msrp://host:port/ID;tcp.
func pathID(path string) string {
	id, _, _ := strings.Cut(path[strings.LastIndexByte(path, '/')+1:], ";")
	return id
}
