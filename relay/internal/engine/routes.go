package engine

import (
	"net/netip"

	"github.com/talkstick/talkstick/controller"
)

// route is one channel of one participant.
type route struct {
	session             *session
	who, floor, channel string

	port             uint16         // the relay's
	remote           netip.AddrPort // not valid until it has been learned
	nat              netip.Addr     // the only IP that it is learned from
	path             string         // for MSRP, the relay's path in place of all the above
	payloadType      *uint8
	codec            *controller.Codec
	line             *line // set for a plain phone
	private, bridged bool

	since     uint64 // the batch that holds the join: no media goes to a participant that may yet be forgotten
	allowance allowance
}

type (
	peerKey struct {
		port   uint16
		remote netip.AddrPort
	}
	hostKey struct {
		port uint16
		ip   netip.Addr
	}
)

// routeTable finds whom a datagram is from. A known address is found by local port and source.
// A participant behind NAT has its IP to itself on its port, so its first datagram is unmistakable.
type routeTable struct {
	peers  map[peerKey]*route
	natted map[hostKey]*route
	hosts  map[hostKey]int // how many routes have that IP on that port
	paths  map[string]*route

	muddled bool // a route has taken the place of another
}

func newRouteTable(sessions int) routeTable {
	const typicalRoutes = 8 // a map that grows is rebuilt many times
	return routeTable{
		peers: make(map[peerKey]*route, typicalRoutes*sessions), natted: map[hostKey]*route{}, hosts: map[hostKey]int{}, paths: map[string]*route{},
	}
}

func (r *route) host() hostKey {
	if r.nat.IsValid() {
		return hostKey{r.port, r.nat}
	}
	return hostKey{r.port, r.remote.Addr()}
}

// admits reports whether r could be told apart from the routes that are there.
func (t *routeTable) admits(r *route) bool {
	// All upstream legs lead to one host, so a leg that is still learning shares its port with known addresses.
	switch learner := t.natted[r.host()]; {
	case r.bridged && r.remote.Port() == r.port: // its two ends would be one
		return false
	case r.nat.IsValid() && r.isUpstream():
		return learner == nil
	case r.nat.IsValid():
		return t.hosts[r.host()] == 0
	default:
		return (learner == nil || learner.isUpstream()) && t.peers[peerKey{r.port, r.remote}] == nil
	}
}

func (t *routeTable) add(r *route) {
	if r.path != "" {
		t.paths[pathID(r.path)] = r
		return
	}
	t.hosts[r.host()]++
	if r.nat.IsValid() {
		t.muddled = t.muddled || t.natted[r.host()] != nil
		t.natted[r.host()] = r
	}
	if r.remote.IsValid() {
		t.muddled = t.muddled || t.peers[peerKey{r.port, r.remote}] != nil
		t.peers[peerKey{r.port, r.remote}] = r
	}
}

func (t *routeTable) remove(r *route) {
	if r.path != "" {
		delete(t.paths, pathID(r.path))
		return
	}
	if t.hosts[r.host()]--; t.hosts[r.host()] == 0 {
		delete(t.hosts, r.host())
	}
	if r.nat.IsValid() {
		delete(t.natted, r.host())
	}
	delete(t.peers, peerKey{r.port, r.remote})
}

func (s *session) route(who, floor, channel string) *route {
	for _, r := range s.legs[who] {
		if r.channel == channel && r.floor == floor {
			return r
		}
	}
	return nil
}

// newRoute describes the far end of one of m's channels.
func newRoute(s *session, m *controller.Member, e controller.Endpoint) *route {
	r := &route{session: s, who: m.ID, floor: e.Floor, channel: e.Channel, payloadType: e.PayloadType, private: m.Privacy, bridged: m.Bridged}
	if codec, named := m.Codecs.Of(e.Floor, e.Channel); named {
		r.codec = new(codec)
	}
	if e.Channel != controller.MSRP {
		r.remote = parseAddress(m.Reach(e.Floor, e.Channel))
		if m.NAT != "" {
			nat, _ := netip.ParseAddr(m.NAT)
			r.nat = nat.Unmap()
		}
	}
	return r
}

// parseAddress takes an address that has been checked, or none.
func parseAddress(text string) netip.AddrPort {
	if text == "" {
		return netip.AddrPort{}
	}
	address, _ := netip.ParseAddrPort(text)
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}

// syncRoutes makes the table say what the reducer says of a participant.
func (e *Engine) syncRoutes(s *session, who string) {
	since := e.commits.open.Index
	if old := s.legs[who]; len(old) > 0 {
		since = old[0].since
	}
	e.dropRoutes(s, who)
	if m, present := s.machine.Member(who); present {
		e.dialUpstream(e.addRoutes(s, &m.Member, since))
	}
	e.countParticipants()
}

func (e *Engine) countParticipants() { e.Metrics.Participants.Set(float64(e.participants)) }

// learn journals where a participant behind NAT is, and returns its route as it is then.
func (e *Engine) learn(r *route, from netip.AddrPort) *route {
	m, _ := r.session.machine.Member(r.who)
	var learned controller.Links
	if m.Learned != nil {
		learned = m.Learned.Clone()
	}
	learned.Set(r.floor, r.channel, from.String())
	m.Learned = &learned
	e.step(r.session, &controller.Event{Kind: controller.Update, Who: r.who, Member: &m.Member, Cause: controller.AddressLearned})
	return r.session.route(r.who, r.floor, r.channel)
}
