package engine

import (
	"fmt"
	"maps"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/uri"
)

// roster is who takes part in which session, and at what addresses. All of it follows from the
// reducers' state, so a standby can keep one ready for its engine; see Warm.
type roster struct {
	sessions     map[string]*session
	groups       map[string][]string // the live sessions of each group
	routes       routeTable
	phones       switchboard
	participants int // of all sessions
}

func newRoster(sessions int) roster {
	return roster{sessions: make(map[string]*session, sessions), groups: map[string][]string{}, routes: newRouteTable(sessions)}
}

func (ro *roster) addSession(spec *controller.Session) *session {
	s := &session{id: spec.ID, entries: tape{stream: journal.SessionStream(spec.ID)}, legs: map[string][]*route{}}
	ro.sessions[s.id] = s
	if spec.Group != "" && spec.Role == controller.Controlling {
		s.group = uri.Key(spec.Group)
		ro.groups[s.group] = append(ro.groups[s.group], s.id)
	}
	return s
}

// vacate frees the addresses and the group of a session, and leaves only its id.
func (ro *roster) vacate(s *session) {
	for who := range s.legs {
		ro.dropMember(s, who)
	}
	if ro.groups[s.group] = slices.DeleteFunc(ro.groups[s.group], func(id string) bool { return id == s.id }); len(ro.groups[s.group]) == 0 {
		delete(ro.groups, s.group)
	}
}

// addRoutes enters each channel of m's that the relay serves.
func (ro *roster) addRoutes(s *session, m *controller.Member, since uint64) (routes []*route) {
	endpoints := m.Endpoints()
	routes = make([]*route, 0, len(endpoints))
	for _, endpoint := range endpoints {
		local := m.Server.Address(endpoint.Floor, endpoint.Channel)
		if local == "" {
			continue
		}
		r := newRoute(s, m, endpoint)
		if r.since = since; r.channel == controller.MSRP {
			r.path = local
		} else {
			r.port = parseAddress(local).Port()
		}
		ro.routes.add(r)
		routes = append(routes, r)
	}
	s.legs[m.ID], s.fans = routes, nil
	ro.phones.connect(s, m, routes)
	ro.participants++
	return routes
}

func (ro *roster) dropRoutes(s *session, who string) {
	routes, present := s.legs[who]
	if !present {
		return
	}
	for _, r := range routes {
		ro.routes.remove(r)
	}
	delete(s.legs, who)
	s.fans = nil
	ro.participants--
}

func (ro *roster) dropMember(s *session, who string) {
	ro.dropRoutes(s, who)
	s.disconnectPhone(who)
}

// checkPorts finds a session that could not be served from a pool.
func (ro *roster) checkPorts(pool Ports) error {
	within := true
	for host := range ro.routes.hosts { // far quicker than to visit each route
		within = within && pool.contains(host.port)
	}
	if within {
		return nil
	}
	for _, id := range slices.Sorted(maps.Keys(ro.sessions)) {
		legs := ro.sessions[id].legs
		for _, who := range slices.Sorted(maps.Keys(legs)) {
			for _, r := range legs[who] {
				if r.path == "" && !pool.contains(r.port) {
					return fmt.Errorf("session %s is live on port %d, outside the ports %v: start with the ports that it had", id, r.port, pool)
				}
			}
		}
	}
	return nil
}
