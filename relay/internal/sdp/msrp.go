package sdp

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/msrp"
)

// The values of a=setup, which says who opens the connection (RFC 4145, section 4; RFC 6135).
const (
	active   = "active"
	passive  = "passive"
	actpass  = "actpass"
	holdconn = "holdconn"
)

// setupFor returns the relay's part in the connection of an MSRP line: active, passive or holdconn.
// before is the participant as it was.
func (r Remote) setupFor(m *Media, floor string, before *controller.Participant) string {
	switch theirs := strings.ToLower(m.attribute("setup")); {
	case theirs == passive:
		return active
	case theirs == holdconn:
		return holdconn
	case theirs != "" || r.Answers == nil:
		return passive
	case before.MSRPHost == "" && before.Address(floor, controller.MSRP) == m.attribute("path"):
		return passive // the session that it has opened carries on
	}
	return active // an answerer that knows no setup waits for the offerer (RFC 4975, 5.4)
}

// hostToDial returns the IP at which to connect to an MSRP line, and false if it has none that is the call's own.
// No name is looked up, and a caller's own word is not enough: it could aim the relay at any service nearby.
func (r Remote) hostToDial(m *Media) (netip.Addr, bool) {
	path, err := msrp.ParsePath(m.attribute("path"))
	if err != nil {
		return netip.Addr{}, false
	}
	line, _ := m.address()
	host := line.Addr()
	if named, err := netip.ParseAddrPort(path.Address); err == nil {
		host = named.Addr().Unmap()
	}
	switch {
	case host.IsValid() && host == r.Source:
		return host, true
	case r.Direct || host != line.Addr():
		return host, false
	case host.IsLoopback():
		return host, !r.Source.IsValid() || r.Source.IsLoopback()
	}
	return host, host.IsGlobalUnicast()
}

// agreeSetup settles who opens the connection of line i, and reports false if nobody could.
func (n *Negotiated) agreeSetup(i int, u *use, before *controller.Participant) bool {
	m := &n.remote.Media[i]
	u.setup = n.remote.setupFor(m, u.floor, before)
	if u.setup == active && !n.remote.FromServer {
		host, found := n.remote.hostToDial(m)
		switch {
		case found:
			u.dialHost = host.String()
		case m.attribute("setup") != "":
			return false
		default: // it has not said that it waits, and may yet connect
			u.setup = passive
		}
	}
	// A participant is dialled on all its floors or on none.
	return !slices.ContainsFunc(n.uses, func(other use) bool {
		return other.channel == controller.MSRP && other.dialHost != u.dialHost
	})
}

// acceptTypes returns the types of message that a line takes, or "" for any (RFC 4975, 8.6).
func (m *Media) acceptTypes() string {
	types := strings.Fields(m.attribute("accept-types"))
	if slices.Contains(types, "*") {
		return ""
	}
	return strings.Join(types, " ")
}

// setPath makes m an MSRP line. Only its path counts, so its own address is that of a neighbouring line.
func (m *Media) setPath(path, neighbour, setup string) {
	m.setAddress(neighbour)
	_, rest, _ := strings.Cut(path, "://")
	authority, _, _ := strings.Cut(rest, "/")
	if address, err := netip.ParseAddrPort(authority); err == nil && address.Port() != 0 {
		m.Port = int(address.Port())
	}
	m.add("accept-types", "*")
	m.add("path", path)
	m.add("setup", setup)
}

// AsOffer makes a description of ours fit to be sent as an offer, which never says passive (RFC 6135, 4.2.2).
func (d *Description) AsOffer() *Description {
	for i := range d.Media {
		if m := &d.Media[i]; m.role() == message && m.attribute("setup") == passive {
			m.set("setup", actpass)
		}
	}
	return d.WithoutImplicitRequest()
}
