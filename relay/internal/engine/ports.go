package engine

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/talkstick/talkstick/controller"
)

// Ports is the pool of UDP ports, used in pairs: RTP on the first, MBCP and RTCP on the second.
type Ports struct{ Low, High uint16 }

func (p Ports) String() string { return fmt.Sprintf("%d-%d", p.Low, p.High) }

func (p Ports) pairs() int { return (int(p.High) - int(p.Low) + 1) / 2 }

func (p Ports) contains(port uint16) bool { return p.Low <= port && port <= p.High }

// routesPerPair is how many channels share a pair of ports before the next pair is preferred.
// Sharing makes reads and writes batch; spreading gives each more of a socket's buffer.
const routesPerPair = 512

// assign fills in m.Server, keeping the addresses that it has wherever they still work.
func (e *Engine) assign(s *session, m *controller.Member) error {
	// Its present routes must not stand in its own way, while those just planned must.
	present := s.legs[m.ID]
	var planned []*route
	for _, r := range present {
		e.routes.remove(r)
	}
	defer func() {
		for _, r := range planned {
			e.routes.remove(r)
		}
		for _, r := range present {
			e.routes.add(r)
		}
	}()
	previous := m.Server
	m.Server = controller.Links{}
	for _, group := range groupByPair(s.machine.Session(), m) {
		if group[0].Channel == controller.MSRP {
			if err := e.assignPath(m, group[0], previous.Address(group[0].Floor, controller.MSRP)); err != nil {
				return err
			}
			continue
		}
		routes, err := e.assignPair(s, m, group, &previous)
		if err != nil {
			return err
		}
		for _, r := range routes {
			e.routes.add(r)
		}
		planned = append(planned, routes...)
	}
	return nil
}

// groupByPair lists the channels that the session carries. A floor's first stream goes
// with its MBCP, so that RTCP is on the port after RTP, where it is expected.
func groupByPair(spec *controller.Session, m *controller.Member) (groups [][]controller.Endpoint) {
	for _, e := range m.Endpoints() {
		switch last := len(groups) - 1; {
		case !spec.Rules(e.Floor).Carries(e.Channel):
		case e.Channel == controller.MBCP && last >= 0 && groups[last][0].Floor == e.Floor:
			groups[last] = append(groups[last], e)
		default:
			groups = append(groups, []controller.Endpoint{e})
		}
	}
	return groups
}

func (e *Engine) assignPair(s *session, m *controller.Member, group []controller.Endpoint, previous *controller.Links) ([]*route, error) {
	routes := make([]*route, len(group))
	for i, endpoint := range group {
		routes[i] = newRoute(s, m, endpoint)
	}
	first := len(e.routes.peers) / routesPerPair
	if routes[0].isUpstream() {
		first = routes[0].scatter(e.Ports.pairs())
	}
	if kept := parseAddress(previous.Address(group[0].Floor, group[0].Channel)); kept.IsValid() {
		first = int(kept.Port()-e.Ports.Low) / 2
	}
	for n := range e.Ports.pairs() {
		for _, r := range routes {
			if r.port = e.Ports.Low + uint16(2*((first+n)%e.Ports.pairs())); r.channel == controller.MBCP {
				r.port++
			}
		}
		if !slices.ContainsFunc(routes, func(r *route) bool { return !e.routes.admits(r) }) {
			return routes, e.advertise(m, group, routes)
		}
	}
	return nil, fmt.Errorf("%w: %s: each of the ports %v already serves that address; widen the range", ErrConflict, group[0].Field, e.Ports)
}

func (e *Engine) advertise(m *controller.Member, group []controller.Endpoint, routes []*route) error {
	for i, r := range routes {
		local, err := e.facing(m, r.host().ip)
		if err != nil {
			return &controller.FieldError{Field: group[i].Field, Problem: err.Error()}
		}
		if !m.Bridged && r.remote.Addr() == local && e.Ports.contains(r.remote.Port()) {
			return &controller.FieldError{Field: group[i].Field, Problem: "is one of this relay's own ports"}
		}
		m.Server.Set(r.floor, r.channel, netip.AddrPortFrom(local, r.port).String())
	}
	return nil
}
