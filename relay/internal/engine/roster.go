package engine

import (
	"fmt"
	"maps"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/route"
)

// roster is who takes part in which session, and at what addresses. All of it follows from the
// reducers' state, so a standby can keep one ready for its engine; see Replica.
type roster struct {
	sessions     map[string]*session
	groups       map[string][]string // the ids of each group's live sessions, by uri.Key
	routes       *route.Table[*channel]
	phones       phoneSet
	participants int // of all sessions
}

func newRoster(sessions int) roster {
	const typicalRoutes = 8 // a map that has to grow is rebuilt many times
	return roster{
		sessions: make(map[string]*session, sessions),
		groups:   map[string][]string{},
		routes:   route.NewTable[*channel](typicalRoutes * sessions),
	}
}

func (r *roster) addSession(spec *controller.Session) *session {
	s := &session{id: spec.ID, codecs: spec.Codecs, channels: map[string][]*channel{}}
	r.sessions[s.id] = s
	if spec.Group != "" && spec.Role == controller.Controlling {
		s.group = uri.Key(spec.Group)
		r.groups[s.group] = append(r.groups[s.group], s.id)
	}
	return s
}

// vacate frees the addresses and the group of a session, and leaves only its id.
func (r *roster) vacate(s *session) {
	for who := range s.channels {
		r.removeMember(s, who)
	}
	r.groups[s.group] = slices.DeleteFunc(r.groups[s.group], func(id string) bool { return id == s.id })
	if len(r.groups[s.group]) == 0 {
		delete(r.groups, s.group)
	}
}

func (r *roster) addChannels(s *session, m *controller.Member, joinBatch uint64) {
	channels := channelsOf(s, new(s.pathSecret.Reveal(*m)), joinBatch)
	for _, c := range channels {
		r.routes.Add(&c.Route, c)
	}
	s.channels[m.ID] = channels
	s.fanOuts = nil
	if m.Protocol == controller.ProtocolDTMF {
		r.phones.connect(s, m)
	}
	r.participants++
}

// removeChannels leaves a plain phone's state, for the channels that replace these.
func (r *roster) removeChannels(s *session, who string) {
	channels, present := s.channels[who]
	if !present {
		return
	}
	for _, c := range channels {
		r.routes.Remove(&c.Route)
	}
	delete(s.channels, who)
	s.fanOuts = nil
	r.participants--
}

func (r *roster) removeMember(s *session, who string) {
	r.removeChannels(s, who)
	s.disconnectPhone(who)
	delete(s.secureLegs, who)
}

// liveSessions lists the sessions by id, so that a simulated run repeats exactly.
func (r *roster) liveSessions() (live []*session) {
	for _, id := range slices.Sorted(maps.Keys(r.sessions)) {
		if s := r.sessions[id]; !s.ended {
			live = append(live, s)
		}
	}
	return live
}

// checkPorts finds a session that could not be served from a range of ports.
func (r *roster) checkPorts(ports route.Ports) error {
	if r.routes.Within(ports) { // far quicker than to visit each channel
		return nil
	}
	for _, s := range r.liveSessions() {
		for _, who := range slices.Sorted(maps.Keys(s.channels)) {
			for _, c := range s.channels[who] {
				if c.Path == "" && !ports.Contains(c.Port) {
					return fmt.Errorf("session %s is live on port %d, outside the ports %v: "+
						"start with the ports that it had", s.id, c.Port, ports)
				}
			}
		}
	}
	return nil
}
