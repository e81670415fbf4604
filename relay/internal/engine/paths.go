package engine

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
)

// PathEnd is one participant's MSRP session on one floor.
type PathEnd struct {
	Session, Who, Floor   string
	LocalPath, RemotePath string
	Private               bool
	Dial                  bool // it is the controlling relay, which this one connects to
}

// pathID returns the unguessable part of an MSRP path of ours: msrp://host:port/ID;tcp.
func pathID(path string) string {
	id, _, _ := strings.Cut(path[strings.LastIndexByte(path, '/')+1:], ";")
	return id
}

func isSecure(path string) bool { return strings.HasPrefix(strings.ToLower(path), "msrps:") }

func (e *Engine) assignPath(m *controller.Member, endpoint controller.Endpoint, path string) (err error) {
	if secure := isSecure(endpoint.Address); path == "" || isSecure(path) != secure {
		// A path's host may be any name, so the floor's MBCP says where the participant is.
		control := newRoute(nil, m, controller.Endpoint{Floor: endpoint.Floor, Channel: controller.MBCP})
		var local netip.Addr
		if local, err = e.facing(m, control.host().ip); err == nil {
			path, err = e.NewMSRPPath(local, secure)
		}
		if err != nil {
			return &controller.FieldError{Field: endpoint.Field, Problem: err.Error()}
		}
	}
	m.Server.Set(endpoint.Floor, controller.MSRP, path)
	return nil
}

// PathOwner finds whose MSRP path has that id. Like PathOf it answers while calls are refused,
// since a participant that is told that its path is unknown does not come back.
func (e *Engine) PathOwner(id string) (PathEnd, bool) { return e.routes.paths[id].pathEnd() }

// PathOf finds a participant's MSRP session, unless it has left or the session has ended.
func (e *Engine) PathOf(session, who, floor string) (PathEnd, bool) {
	s := e.sessions[session]
	if s == nil {
		return PathEnd{}, false
	}
	return s.route(who, floor, controller.MSRP).pathEnd()
}

func (r *route) pathEnd() (PathEnd, bool) {
	if r == nil {
		return PathEnd{}, false
	}
	m, present := r.session.machine.Member(r.who)
	return PathEnd{
		Session: r.session.id, Who: r.who, Floor: r.floor, LocalPath: r.path, RemotePath: m.Address(r.floor, controller.MSRP),
		Private: r.private, Dial: r.isUpstream() && m.NAT == "", // until Direct, a leg's path is only a placeholder
	}, present
}

// dialUpstream has the MSRP sessions among the routes of an upstream leg connected.
func (e *Engine) dialUpstream(routes []*route) {
	for _, r := range routes {
		if r.path == "" || e.DialMSRP == nil {
			continue
		}
		if end, _ := r.pathEnd(); end.Dial {
			e.WhenDurable(func() { e.DialMSRP(end) })
		}
	}
}

// resumeMSRP tells the MSRP server what it cannot know of a session that it takes on.
func (e *Engine) resumeMSRP(s *session) {
	var floors []talker
	for _, routes := range s.legs {
		e.dialUpstream(routes)
		for _, r := range routes {
			if t := (talker{s, r.floor}); r.path != "" && !slices.Contains(floors, t) {
				floors = append(floors, t)
			}
		}
	}
	for _, t := range floors {
		if holder := t.status().Holder; holder != nil && e.InheritMSRP != nil {
			if end, sends := e.PathOf(s.id, *holder, t.floor); sends {
				e.InheritMSRP(end)
			}
		}
	}
}
