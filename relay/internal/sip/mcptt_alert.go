package sip

import (
	"cmp"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/settings"
	"github.com/talkstick/talkstick/relay/internal/sip/mcsip"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// This file holds the emergency alert, a MESSAGE that needs no call (TS 24.379, 12.1).

// onMessage serves an emergency alert, or its cancellation.
func (s *Server) onMessage(in *stack.Incoming, who identity) error {
	b, err := readMCPTTBody(in, who)
	if err != nil {
		return err
	}
	info := cmp.Or(b.info, new(mcsip.Info))
	change := emergencyChange{starts: info.Starts()}
	if info.Alert == mcsip.True {
		change.starts = controller.FullEmergency
	}
	if change.starts == "" && cmp.Or(info.Alert, info.Emergency, info.ImminentPeril) == "" {
		return errUnsupported("a MESSAGE that is no emergency alert")
	}
	to := dialledBy(in, b)
	err = s.serveAlert(who, to, b, change)
	if !control.Decided(err) { // one that is only unconfirmed has been carried out
		s.recordRefusedChange(who, to, change, err)
	}
	if err != nil {
		return err
	}
	in.Respond(in.Response(sip.StatusOK))
	return nil
}

func (s *Server) serveAlert(who identity, to dialled, b body, change emergencyChange) error {
	group := s.dialledGroup(to)
	member := group.Member(who.URI)
	switch {
	case group == nil:
		return errNoGroup(bareURI(to.uri))
	case member == nil:
		return errNotMember(who, group)
	}
	session, _, err := s.plane.FindGroupSession(group.URI)
	if err != nil {
		return err
	}
	inForce := session.Emergency.InForce()
	change.cancels = change.starts == "" && inForce != "" && (b.info.Cancels(inForce) || b.info.Alert == mcsip.False)
	if refused := change.checkRights(who, member.Rights, inForce); refused != nil {
		return refused
	}
	switch {
	case change.cancels:
		request := control.EndEmergency{Ref: control.Ref{Session: session.Spec.ID}, By: who.URI}
		return s.plane.EndEmergency(s.ctx, request)
	case change.starts == "":
		return s.plane.Sync(s.ctx)
	}
	s.affiliateByCall(who, b.info.ClientID, group.URI)
	_ = s.editUser(who.URI, func(u *mcpttUser) error { // the alert goes out even without its location
		u.AlertedGroup = group.URI
		u.Location = b.location
		return nil
	}, nil)
	return control.RetryStale(func() error { return s.raiseAlert(who, group, change.starts) })
}

// raiseAlert puts the group in an emergency. If it is in no call, it gets a session for that, with nobody in it.
func (s *Server) raiseAlert(who identity, group *settings.Group, kind controller.EmergencyKind) error {
	t, err := s.groupTarget(who, group)
	if err != nil {
		return err
	}
	request := control.RaiseAlert{Session: t.spec.ID, URI: who.URI, Kind: kind, Records: indexCalls(t.spec.ID, who.URI)}
	if t.isNew {
		request.Open = new(t.openRequest())
	}
	err = s.plane.RaiseAlert(s.ctx, request)
	if control.IsGone(err) {
		return control.ErrStale
	}
	return err
}
