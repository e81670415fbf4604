package route

import (
	"errors"
	"fmt"
	"hash/crc32"
	"net/netip"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/msrp"
)

// Ports is a range of UDP ports, used in pairs: RTP on the first, MBCP and RTCP on the second.
type Ports struct{ Low, High uint16 }

func (p Ports) String() string { return fmt.Sprintf("%d-%d", p.Low, p.High) }

// Contains reports whether a port is in the range.
func (p Ports) Contains(port uint16) bool { return p.Low <= port && port <= p.High }

// MSRP returns the TCP port of MSRP: the lowest of the range, or for TLS the next.
func (p Ports) MSRP(secure bool) uint16 {
	if secure {
		return p.Low + 1
	}
	return p.Low
}

func (p Ports) pairs() int { return (int(p.High) - int(p.Low) + 1) / 2 }

// port returns a channel's port in the pair with that number, counting round the range.
func (p Ports) port(pair int, channel string) uint16 {
	port := p.Low + uint16(2*(pair%p.pairs()))
	if channel == controller.MBCP {
		port++
	}
	return port
}

// routesPerPair is how many channels share a pair of ports before the next pair is preferred.
// Sharing makes reads and writes batch; spreading gives each more of a socket's buffer.
const routesPerPair = 512

// Addresses are the relay's own.
type Addresses struct {
	Ports Ports
	// Advertise returns the relay's IP as a participant at remote must write it.
	Advertise func(remote netip.Addr) (netip.Addr, error)
	// Own is an IP at which the relay reaches its own ports.
	Own netip.Addr
	// SecureMSRP says that the relay has a certificate, and so serves msrps.
	SecureMSRP bool
}

// Pool gives out the relay's addresses, so that the routes in its table can be told apart.
type Pool[T any] struct {
	Addresses
	Table *Table[T]

	lastInTurn int // a pair
}

// Assign fills in m.Server, keeping the addresses that it has wherever they still work.
// The member's present routes must be out of the table, or they would stand in its way.
func (p *Pool[T]) Assign(spec *controller.Session, m *controller.Member) error {
	// Its new routes are in the table meanwhile, since they must be told apart from each other too.
	var planned []*Route
	defer func() {
		for _, r := range planned {
			p.Table.Remove(r)
		}
	}()
	previous := m.Server
	m.Server = controller.Links{}
	for _, group := range groupByPair(spec, m) {
		kept := previous.Address(group[0].Floor, group[0].Channel)
		if group[0].Channel == controller.MSRP {
			if err := p.assignPath(m, group[0], kept); err != nil {
				return err
			}
			continue
		}
		routes, err := p.findPair(spec.ID, m, group, ParseAddress(kept))
		if err != nil {
			return err
		}
		for i := range routes {
			if err := p.assignPort(m, group[i], &routes[i]); err != nil {
				return err
			}
			var noOwner T
			p.Table.Add(&routes[i], noOwner)
			planned = append(planned, &routes[i])
		}
	}
	return nil
}

// groupByPair lists the channels that the session carries. A floor's first stream goes
// with its MBCP, so that RTCP is on the port after RTP, where it is expected.
func groupByPair(spec *controller.Session, m *controller.Member) (groups [][]controller.Endpoint) {
	for _, e := range m.Endpoints() {
		if !spec.Rules(e.Floor).Carries(e.Channel) {
			continue
		}
		last := len(groups) - 1
		if e.Channel == controller.MBCP && last >= 0 && groups[last][0].Floor == e.Floor {
			groups[last] = append(groups[last], e)
		} else {
			groups = append(groups, []controller.Endpoint{e})
		}
	}
	return groups
}

// findPair returns a group's routes on the first pair of ports that admits them all.
func (p *Pool[T]) findPair(
	session string, m *controller.Member, group []controller.Endpoint, kept netip.AddrPort,
) ([]Route, error) {
	routes := make([]Route, len(group))
	for i, endpoint := range group {
		routes[i] = New(m, endpoint.Floor, endpoint.Channel)
	}
	first := p.preferredPair(session, &routes[0], kept)
	for pair := first; pair < first+p.Ports.pairs(); pair++ {
		for i := range routes {
			routes[i].Port = p.Ports.port(pair, routes[i].Channel)
		}
		if !slices.ContainsFunc(routes, func(r Route) bool { return !p.Table.admits(&r) }) {
			return routes, nil
		}
	}
	return nil, fmt.Errorf("%w: %s: each of the ports %v already serves that address; widen the range",
		control.ErrConflict, group[0].Field, p.Ports)
}

func (p *Pool[T]) preferredPair(session string, r *Route, kept netip.AddrPort) int {
	switch {
	case kept.IsValid():
		return int(kept.Port()-p.Ports.Low) / 2
	case r.Learner != nil:
		return p.nextPairFor(r.hosts()...)
	case r.IsUpstream():
		// Legs are scattered, as those that share a pair here each need their own at the controlling relay.
		hash := crc32.ChecksumIEEE([]byte(session + "/" + r.Who + "/" + r.Floor + "/" + r.Channel))
		return int(hash % uint32(p.Ports.pairs()))
	}
	return p.Table.Len() / routesPerPair
}

func (p *Pool[T]) assignPort(m *controller.Member, endpoint controller.Endpoint, r *Route) error {
	local, err := p.localIP(r)
	if err != nil {
		return &controller.FieldError{Field: endpoint.Field, Problem: err.Error()}
	}
	if !r.Bridged && r.Remote.Addr() == local && p.Ports.Contains(r.Remote.Port()) {
		return &controller.FieldError{Field: endpoint.Field, Problem: "is one of this relay's own ports"}
	}
	m.Server.Set(r.Floor, r.Channel, netip.AddrPortFrom(local, r.Port).String())
	return nil
}

func (p *Pool[T]) assignPath(m *controller.Member, endpoint controller.Endpoint, kept string) error {
	secure := isSecure(endpoint.Address)
	if kept != "" && isSecure(kept) == secure {
		m.Server.Set(endpoint.Floor, controller.MSRP, kept)
		return nil
	}
	// A path's host may be any name, so the floor's MBCP says where the participant is.
	floorControl := New(m, endpoint.Floor, controller.MBCP)
	local, err := p.localIP(&floorControl)
	if err != nil {
		return &controller.FieldError{Field: endpoint.Field, Problem: err.Error()}
	}
	path, err := p.newPath(local, secure)
	if err != nil {
		return &controller.FieldError{Field: endpoint.Field, Problem: err.Error()}
	}
	m.Server.Set(endpoint.Floor, controller.MSRP, path)
	return nil
}

func isSecure(path string) bool { return strings.HasPrefix(strings.ToLower(path), "msrps:") }

func (p *Pool[T]) newPath(local netip.Addr, secure bool) (string, error) {
	if secure && !p.SecureMSRP {
		return "", errors.New("msrps needs a certificate, and this relay's settings have no tls")
	}
	return msrp.NewPath(netip.AddrPortFrom(local, p.Ports.MSRP(secure)).String(), secure), nil
}

// localIP returns the IP that a route's far end must send to.
func (p *Pool[T]) localIP(r *Route) (netip.Addr, error) {
	if r.Bridged {
		return p.Own, nil
	}
	return p.Advertise(r.Host())
}

// Propose returns addresses on a session's first floor to offer a peer at host, whose own are not yet known.
// Nothing is reserved, so Assign may have to move them. Taking the pairs in turn makes that rare.
func (p *Pool[T]) Propose(spec *controller.Session, host netip.Addr, secure bool) (controller.Links, error) {
	var links controller.Links
	local, err := p.Advertise(host)
	if err != nil {
		return links, err
	}
	address := func(pair int, channel string) string {
		return netip.AddrPortFrom(local, p.Ports.port(pair, channel)).String()
	}
	for _, channel := range append([]string{controller.RTP}, spec.Streams...) {
		pair := p.nextPairFor(hostKey{ip: host})
		if spec.Carries(channel) {
			links.Set("", channel, address(pair, channel))
		}
		if channel == controller.RTP {
			links.MBCP = address(pair, controller.MBCP)
		}
	}
	if spec.Carries(controller.MSRP) {
		links.MSRP, err = p.newPath(local, secure)
	}
	return links, err
}

// nextPairFor returns the next pair in turn for a call by SDP, which spreads one host's calls over the ports.
// It prefers a pair that serves none of the call's hosts, and then one on which no call of theirs has yet to be heard.
func (p *Pool[T]) nextPairFor(hosts ...hostKey) int {
	serves := func(host hostKey) bool { return p.Table.hosts[host] > 0 }
	for _, avoid := range []func(hostKey) bool{serves, p.Table.isLearning} {
		for range p.Ports.pairs() {
			p.lastInTurn = (p.lastInTurn + 1) % p.Ports.pairs()
			for i := range hosts {
				hosts[i].port = p.Ports.port(p.lastInTurn, controller.RTP)
			}
			if !slices.ContainsFunc(hosts, avoid) {
				return p.lastInTurn
			}
		}
	}
	p.lastInTurn = (p.lastInTurn + 1) % p.Ports.pairs()
	return p.lastInTurn
}
