package sip

import (
	"cmp"
	"errors"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/sdp"
	"github.com/talkstick/talkstick/relay/internal/settings"
	"github.com/talkstick/talkstick/relay/internal/sip/mcsip"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// This file holds where an MCPTT client's INVITE leads (TS 24.379, 10.1, 11.1 and 17), and what it is answered.
// A refusal begins with its code from table 4.4.2-2.

// sessionTypes gives each kind of session its session-type.
var sessionTypes = map[controller.SessionType]string{
	controller.Prearranged: mcsip.Prearranged,
	controller.Chat:        mcsip.Chat,
	controller.OneToOne:    mcsip.Private,
	controller.AdHoc:       mcsip.AdHoc,
}

func errNoGroup(named string) error {
	return refuse(sip.StatusNotFound, "113 there is no group %s", shortened(named))
}

func errNotMember(who identity, group *settings.Group) error {
	return refuse(sip.StatusForbidden, "116 %s is not a member of %s", who.URI, group.URI)
}

var errNoMCPC = errUnsupported("a pre-established session (MCPC)")

// isMCPTT reports whether the body is that of an MCPTT call.
func (b *body) isMCPTT() bool { return b.info != nil || b.IsMCPTT() }

// isSessionIdentity reports whether a URI is of the form that sessionURI gives.
func isSessionIdentity(address sip.Uri) bool { return stack.Param(address.UriParams, "session") != "" }

// mcpttTarget finds or describes the session that an MCPTT client calls. It changes nothing.
func (s *Server) mcpttTarget(d *dialog, in *stack.Incoming, offer body, to dialled) (*target, error) {
	if err := offer.checkMCPTT(d.Peer); err != nil {
		return nil, err
	}
	info := cmp.Or(offer.info, new(mcsip.Info))
	switch {
	case d.PreEstablished:
		return nil, errNoMCPC
	case offer.Description != nil && offer.IsPhone():
		return nil, errUnsupported("a call without floor control (m=application ... udp MCPTT)")
	}
	t, err := s.targetByType(d.Peer, info, to)
	if err != nil {
		return nil, err
	}
	if err := s.checkMayCall(d, t); err != nil {
		return nil, err
	}
	if info.Broadcast == mcsip.True && !t.rejoin {
		if err := s.makeBroadcast(d.Peer, t); err != nil {
			return nil, err
		}
	}
	if t.spec.Type == controller.OneToOne {
		t.answerMode = answerModeOf(in)
	}
	return t, nil
}

func (s *Server) targetByType(caller identity, info *mcsip.Info, to dialled) (*target, error) {
	switch kind := info.SessionType; {
	case isSessionIdentity(to.uri):
		return s.rejoinTarget(to)
	case kind == "":
		return s.untypedTarget(caller, info, to)
	case kind == mcsip.Prearranged || kind == mcsip.Chat:
		return s.typedGroupTarget(caller, kind, to)
	case kind == mcsip.Private:
		return s.privateTarget(caller, info, to)
	case kind == mcsip.AdHoc && len(to.recipients) == 0:
		return nil, refuse(sip.StatusForbidden, "145 an ad hoc call needs a resource list of those to call")
	case kind == mcsip.AdHoc:
		to.adHoc = true
		return s.adHocTarget(caller, to.recipients, to)
	}
	return nil, errUnsupported("the session-type " + info.SessionType)
}

// rejoinTarget never opens a session, whatever else the INVITE says.
func (s *Server) rejoinTarget(to dialled) (*target, error) {
	session, err := s.liveSession(to.sessionID())
	if err != nil {
		return nil, err
	}
	if session.Spec.Role != controller.Controlling {
		return nil, errNoMCPC
	}
	t := liveTarget(session)
	t.rejoin = true
	return t, nil
}

// untypedTarget serves an INVITE without a session-type as any other is served. If that names nothing at all,
// it is how a client asks for a pre-established session.
func (s *Server) untypedTarget(caller identity, info *mcsip.Info, to dialled) (*target, error) {
	t, err := s.findTarget(caller, to)
	refused, isRefusal := errors.AsType[*refusal](err)
	switch {
	case !isRefusal || refused.status != sip.StatusNotFound:
		return t, err
	case info.RequestURI == "":
		return nil, refuse(sip.StatusNotFound, "the INVITE names no group or user, and %v", errNoMCPC)
	}
	return nil, errNoGroup(info.RequestURI)
}

func (s *Server) typedGroupTarget(caller identity, kind string, to dialled) (*target, error) {
	group := s.dialledGroup(to)
	switch {
	case group == nil:
		return nil, errNoGroup(bareURI(to.uri))
	case group.Member(caller.URI) == nil:
		return nil, errNotMember(caller, group)
	case kind == mcsip.Chat && group.Type != controller.Chat:
		return nil, refuse(sip.StatusNotFound, "117 %s is a pre-arranged group", group.URI)
	case kind == mcsip.Prearranged && group.Type != controller.Prearranged:
		return nil, refuse(sip.StatusNotFound, "118 %s is a chat group", group.URI)
	}
	return s.groupTarget(caller, group)
}

func (s *Server) privateTarget(caller identity, info *mcsip.Info, to dialled) (*target, error) {
	recipients := to.recipients
	if len(recipients) == 0 && info.RequestURI != "" {
		recipients = []string{bareURI(to.uri)}
	}
	if len(recipients) != 1 {
		return nil, refuse(sip.StatusForbidden, "145 a private call needs a resource list with one entry")
	}
	callee := s.canonicalUser(caller, recipients[0])
	switch {
	case uri.Same(callee, caller.URI):
		return nil, refuse(sip.StatusForbidden, "145 a private call needs another user than the caller")
	case s.Directory().User(callee) == nil && !s.isReachable(callee):
		return nil, refuse(sip.StatusNotFound, "141 there is no user %s", callee)
	}
	return s.adHocTarget(caller, []string{callee}, to)
}

// checkMayCall refuses a stranger, and a member whose published affiliations leave a pre-arranged group out.
// One who has published none is let in, since clients skip that. So is a call for help.
func (s *Server) checkMayCall(d *dialog, t *target) error {
	_, _, err := s.authorize(d, &t.spec)
	group := s.Directory().Group(t.spec.Group)
	switch {
	case err != nil && (t.rejoin || group == nil):
		return refuse(sip.StatusForbidden, "121 %s may not join that call", d.Peer.URI)
	case err != nil:
		return errNotMember(d.Peer, group)
	case t.spec.Type == controller.Prearranged && d.starts == "" && s.mcpttUser(d.Peer.URI).hasLeftOut(t.spec.Group):
		return refuse(sip.StatusForbidden, "120 %s is not affiliated to %s", d.Peer.URI, t.spec.Group)
	}
	return nil
}

// makeBroadcast has a new call be one in which only the caller talks.
func (s *Server) makeBroadcast(caller identity, t *target) error {
	member := s.Directory().Group(t.spec.Group).Member(caller.URI)
	switch {
	case member != nil && member.Ceiling() == mbcp.PriorityNone:
		return refuse(sip.StatusForbidden, "119 %s may only listen, and so may not start a broadcast", caller.URI)
	case t.isNew:
		t.spec.Broadcast = true
	case !t.spec.Broadcast || !uri.Same(t.spec.Initiator, caller.URI):
		return refuse(sip.StatusBusyHere, "a broadcast cannot start while the group is in another call")
	}
	return nil
}

// answerModeOf returns the name and value of the header by which a caller says how its callee is to answer (RFC 5373).
func answerModeOf(in *stack.Incoming) []string {
	for _, name := range []string{"Priv-Answer-Mode", "Answer-Mode"} {
		for _, mode := range []string{"Auto", "Manual"} {
			if stack.Lists(in.Request, name, mode) || stack.Lists(in.Request, name, mode+";require") {
				return []string{name, mode}
			}
		}
	}
	return nil
}

// inMCPTTTerms gives the failures that any call can meet the status and code that an MCPTT client expects.
func (d *dialog) inMCPTTTerms(err error) error {
	refused, isRefusal := errors.AsType[*refusal](err)
	switch {
	case !d.MCPTT:
	case errors.Is(err, control.ErrFull):
		return refuse(sip.StatusBusyHere, "122 too many participants: %v", err)
	case isRefusal && refused.status == sip.StatusGlobalDecline:
		return refuse(sip.StatusTemporarilyUnavailable, "110 the user has declined the call")
	}
	return err
}

// withdrawLapsedGrant takes the implicit request out of an answer that has waited for the callee, if the floor
// has been given up meanwhile. The client then asks by itself.
func (s *Server) withdrawLapsedGrant(d *dialog) {
	if ours, err := sdp.Parse(d.SDP); err == nil && d.MCPTT && !s.holdsFloor(d) {
		d.setLocalSDP(ours.WithoutImplicitRequest())
	}
}

func (s *Server) holdsFloor(d *dialog) bool {
	m, err := s.plane.Member(d.ref(d.Participant))
	return err == nil && m.State == controller.Permitted
}

// describeCall gives the 200 to an INVITE our description. An MCPTT client also learns what is special about the call.
func (s *Server) describeCall(d *dialog, in *stack.Incoming, response *sip.Response) {
	session, err := s.liveSession(d.Participant.Session)
	if !d.MCPTT || err != nil {
		setBody(response, s.localSDP(d), nil)
		return
	}
	info := new(mcsip.Info)
	s.indicateEmergency(response, info, "", d.Emergency)
	isFirst := !in.To().Params.Has("tag")
	if isFirst && session.Spec.Broadcast {
		info.Broadcast = mcsip.True
	}
	if isFirst && session.Spec.Type == controller.AdHoc {
		info.CallingGroup = s.sessionURI(session.Spec, d.Flow)
	}
	if isFirst && d.JoinedLate {
		response.AppendHeader(stack.Warning("123 the call was under way already"))
	}
	if *info == (mcsip.Info{}) {
		info = nil
	}
	setBody(response, s.localSDP(d), info)
}

// noteMCPTTJoin does what follows a client's own call, once that has joined.
func (s *Server) noteMCPTTJoin(d *dialog, t *target, info *mcsip.Info) {
	d.JoinedLate = !t.isNew && !t.rejoin && len(t.invitees) == 0 && t.spec.Type == controller.Prearranged
	d.Emergency = s.emergencyOf(d)
	if d.Participant.Group != "" && (t.spec.Type == controller.Chat || d.starts != "") {
		s.affiliateByCall(d.Peer, cmp.Or(info, new(mcsip.Info)).ClientID, d.Participant.Group)
	}
}
