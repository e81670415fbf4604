// Package route knows whose each address is: the table that finds the sender of a datagram, the pool
// that gives each participant its ports, and the latching of participants behind NAT.
//
// Many participants share a port, so a datagram is told by its local port and its source. The pool only gives
// out ports on which that is unmistakable, also for a sender whose own port is still to be learned.
//
// It has no lock or I/O of its own. Start reading at Table.Find, then Pool.Assign.
package route

import (
	"net/netip"
	"strings"

	"github.com/talkstick/talkstick/controller"
)

// Route is both ends of one channel of one participant.
type Route struct {
	Who, Floor, Channel string

	Port   uint16         // the relay's
	Remote netip.AddrPort // behind NAT, not valid until it has been latched
	NAT    netip.Addr     // the only IP that it may be latched from
	Path   string         // for MSRP, the relay's path in place of the three above

	Bridged bool // its far end is one of this relay's own ports
}

// New describes the far end of one of a member's channels.
func New(m *controller.Member, floor, channel string) Route {
	r := Route{Who: m.ID, Floor: floor, Channel: channel, Bridged: m.Bridged}
	if channel == controller.MSRP {
		return r
	}
	r.Remote = ParseAddress(m.Reach(floor, channel))
	if nat, err := netip.ParseAddr(m.NAT); err == nil {
		r.NAT = nat.Unmap()
	}
	return r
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

// Host returns the IP that the route's datagrams come from.
func (r *Route) Host() netip.Addr {
	if r.NAT.IsValid() {
		return r.NAT
	}
	return r.Remote.Addr()
}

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
