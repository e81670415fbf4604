package sip

import (
	"cmp"
	"context"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/settings"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// preEstablishedUser is the user part of the URI at which a handset sets up a pre-established session.
const preEstablishedUser = "pre-established"

// place is the session that a caller has dialled.
type place struct {
	spec     controller.Session
	isNew    bool
	rejoin   bool // it was dialled by its own URI
	invitees []string
}

// dialled is what a request asks for.
type dialled struct {
	uri        sip.Uri
	alias      string // its To, in case a proxy has rewritten the URI
	recipients []string
	media      controller.FloorRules // for a session that has no settings of its own
}

// isLocal reports whether a URI may name something here by its user part alone.
func (s *Server) isLocal(address sip.Uri) bool {
	host := strings.Trim(address.Host, "[]")
	_, notIP := netip.ParseAddr(host)
	return notIP == nil || strings.EqualFold(host, s.Settings.Advertise) || strings.EqualFold(host, "localhost")
}

// locate finds or describes the session. It changes nothing.
func (s *Server) locate(e *engine.Engine, caller identity, to dialled) (place, error) {
	directory := s.Directory()
	group, user := cmp.Or(directory.Group(to.uri.String()), directory.Group(to.alias)), directory.User(to.uri.String())
	id, _ := url.PathUnescape(to.uri.User)
	live, _, err := e.Spec(id)
	if err != nil && !isGone(err) {
		return place{}, err
	}
	if s.isLocal(to.uri) && live == nil {
		group, user = cmp.Or(group, directory.GroupNamed(to.uri.User)), cmp.Or(user, directory.UserNamed(to.uri.User))
	}
	switch {
	case live != nil && live.Role == controller.Controlling && directory.Group(to.uri.String()) == nil:
		return place{spec: *live, rejoin: true}, nil
	case group != nil:
		return groupPlace(e, group, caller)
	case len(to.recipients) > 0:
		return s.adHocPlace(caller, to)
	case user != nil:
		to.recipients = []string{user.URI}
		return s.adHocPlace(caller, to)
	}
	return place{}, refuse(sip.StatusNotFound, "no group, user or live session has that URI")
}

func groupPlace(e *engine.Engine, group *settings.Group, caller identity) (place, error) {
	if id, live := e.OfGroup(group.URI); live {
		spec, _, err := e.Spec(id)
		if err != nil {
			return place{}, err
		}
		return place{spec: *spec}, nil
	}
	at := place{spec: group.Session(idOf(group.URI) + "-" + randomID(8)), isNew: true}
	at.spec.Initiator = caller.URI
	for _, m := range group.Members {
		if group.Type == controller.Prearranged && !uri.Same(m.URI, caller.URI) {
			at.invitees = append(at.invitees, m.URI)
		}
	}
	err := at.spec.Complete()
	return at, err
}

func (s *Server) adHocPlace(caller identity, to dialled) (place, error) {
	directory, invited := s.Directory(), []string{caller.URI}
	for _, recipient := range to.recipients {
		if address, _ := stack.ParseURI(recipient); s.isLocal(address) && directory.User(recipient) == nil && directory.UserNamed(address.User) != nil {
			recipient = directory.UserNamed(address.User).URI
		}
		if !slices.ContainsFunc(invited, func(other string) bool { return uri.Same(other, recipient) }) {
			invited = append(invited, recipient)
		}
	}
	if !slices.ContainsFunc(invited[1:], s.isReachable) {
		return place{}, refuse(sip.StatusTemporarilyUnavailable, "nobody whom you have called is registered")
	}
	spec := controller.Session{Type: controller.AdHoc, Initiator: caller.URI, Invited: invited, Record: directory.AdHoc.Record, FloorRules: to.media}
	if spec.Timers = directory.AdHoc.Timers; len(invited) == 2 {
		spec.Type = controller.OneToOne
	}
	// Its URI goes to every invitee, so it must not name a caller who wants privacy.
	spec.ID, spec.Timers.T18 = string(spec.Type)+"-"+randomID(12), cmp.Or(spec.Timers.T18, spec.Timers.T2)
	err := spec.Complete()
	return place{spec: spec, isNew: true, invitees: invited[1:]}, err
}

// seatFor describes a dialog's peer as a participant of a session, if it may be one.
func (s *Server) seatFor(e *engine.Engine, spec *controller.Session, d *dialog) (seat, controller.Participant, error) {
	directory, at := s.Directory(), seat{Session: spec.ID, Who: idOf(d.Peer.URI), Group: spec.Group}
	member := directory.Group(spec.Group).Member(d.Peer.URI)
	switch {
	case member != nil:
	case spec.Role == controller.Participating: // each call has a ceiling of its own
		member = &settings.Member{MaxPriority: new(mbcp.PriorityPreemptive)}
	case slices.ContainsFunc(spec.Invited, func(invited string) bool { return uri.Key(invited) == d.user }):
		member, at.Group = &settings.Member{MaxPriority: directory.AdHoc.MaxPriority}, ""
	default:
		return at, controller.Participant{}, refuse(sip.StatusForbidden, "%s is not a member", d.Peer.URI)
	}
	if _, err := e.Member(spec.ID, at.Who); err == nil { // another device of the same user, or a namesake
		at.Who += "-" + randomID(6)
	}
	at.Ceiling = member.Ceiling()
	return at, controller.Participant{
		ID: at.Who, URI: d.Peer.URI, Nick: cmp.Or(member.Nick, d.Peer.Nick), Privacy: d.Peer.Private, CallID: d.key.callID,
		MaxPriority: at.Ceiling, Distinguished: member.Distinguished,
	}, nil
}

// asks reports whether joining here also asks for the floor.
func (at *place) asks() bool { return !at.rejoin && at.spec.Type != controller.Chat }

// rings reports whether a phone's user would expect to hear it ring. A handset talks into the buffer instead.
func (at *place) rings() bool { return len(at.invitees) > 0 && at.spec.Group == "" }

func (at *place) codecs(e *engine.Engine) controller.Codecs {
	if at.isNew {
		return at.spec.Codecs
	}
	return e.Codecs(at.spec.ID)
}

// enter opens the session if it is new, and calls join. It returns the context that bounds its invitations.
func (s *Server) enter(e *engine.Engine, at *place, join func() error) (ringing context.Context, err error) {
	if at.isNew {
		if _, err := e.Open(at.spec); err != nil {
			return nil, err
		}
	}
	if err := join(); err != nil {
		if at.isNew {
			_ = e.End(at.spec.ID, controller.NobodyJoined) // it was opened within this same call
		}
		return nil, err
	}
	if len(at.invitees) == 0 {
		return s.ctx, nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	ringing, s.ringing[at.spec.ID] = context.WithTimeout(s.ctx, s.Settings.RingTime.Value())
	return ringing, nil
}

// displace takes out the calls that a user had in a session that it now rejoins. They are hung up as any that lose their seat.
func (s *Server) displace(e *engine.Engine, session string, d *dialog) {
	var earlier []string
	s.mu.Lock()
	for who, other := range s.seats[session] {
		if other.user == d.user {
			earlier = append(earlier, who)
		}
	}
	s.mu.Unlock()
	for _, who := range earlier {
		_, _ = e.Submit(session, controller.Event{Kind: controller.Leave, Who: who, Cause: controller.Replaced}, nil) // the join will fail alike
	}
}

// sessionURI returns the URI at which a session can be rejoined.
func (s *Server) sessionURI(spec *controller.Session, f stack.Flow) sip.Uri {
	address := s.stack.URI(strings.NewReplacer("@", "%40", ":", "%3A").Replace(spec.ID), f)
	if spec.Role == controller.Controlling {
		address.UriParams.Add("session", string(spec.Type))
	}
	return address
}

// focus returns that URI as a Contact (RFC 4579).
func (s *Server) focus(spec *controller.Session, f stack.Flow) string {
	address := s.sessionURI(spec, f)
	return "<" + address.String() + ">;isfocus;+g.poc.talkburst"
}
