package sip

import (
	"cmp"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/sip/mcsip"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// This file holds how any peer starts and cancels an emergency in its call (TS 24.379, 6.2.8.1).

// priorityKinds gives the values of Priority (RFC 3261, 20.26) that say anything about an emergency.
var priorityKinds = map[string]controller.EmergencyKind{
	"emergency": controller.FullEmergency, "imminent-peril": controller.ImminentPeril, "normal": "",
}

// claimedKind returns the kind of call that a PoC handset or a plain phone asks for, and whether it asks for any.
// A phone that can set no header may put the priority in the URI that it dials.
func (s *Server) claimedKind(in *stack.Incoming) (kind controller.EmergencyKind, claimed bool) {
	inURI := stack.Param(in.Recipient.UriParams, "priority")
	for _, text := range []string{stack.Header(in.Request, "Priority"), inURI} {
		if named, known := priorityKinds[strings.ToLower(text)]; known && named.Gravity() >= kind.Gravity() {
			kind = named
			claimed = true
		}
	}
	for named, value := range s.Settings.ResourcePriority {
		if stack.Lists(in.Request, "Resource-Priority", value) && named.Gravity() >= kind.Gravity() {
			kind = named
			claimed = true
		}
	}
	return kind, claimed
}

// emergencyChange is what a request asks of the emergency. The zero value is nothing.
type emergencyChange struct {
	starts   controller.EmergencyKind
	cancels  bool
	upgrades bool // the alarm that it starts is graver than any that its user has
}

// askedChange reads a request. Peers repeat "no emergency" as a matter of course, so that cancels one only if the
// peer knew of it. An MCPTT client's headers count for nothing, since they follow the call's state.
func (s *Server) askedChange(d *dialog, in *stack.Incoming, info *mcsip.Info) emergencyChange {
	if d.MCPTT {
		return emergencyChange{starts: info.Starts(), cancels: info.Starts() == "" && info.Cancels(d.Emergency)}
	}
	kind, claimed := s.claimedKind(in)
	return emergencyChange{starts: kind, cancels: claimed && kind == "" && d.Emergency != ""}
}

// checkRights refuses a change that needs a right which is lacking. The body gives the state in force.
func (c emergencyChange) checkRights(
	who identity, rights controller.Rights, inForce controller.EmergencyKind,
) *refusal {
	var refused *refusal
	info := new(mcsip.Info)
	switch {
	case c.cancels && inForce != "" && !rights.MayEndEmergency:
		refused = refuse(sip.StatusForbidden, "%s may not end an emergency", who.URI)
		info.SetEmergency("", inForce)
	case c.starts != "" && !rights.StartsEmergencies():
		refused = refuse(sip.StatusForbidden, "%s may not start an emergency", who.URI)
		info.SetEmergency(c.starts, inForce)
	default:
		return nil
	}
	refused.info = info
	return refused
}

// checkChange is checkRights for a dialog's peer in a session, which need not be open yet.
func (s *Server) checkChange(d *dialog, sessionID string, rights controller.Rights, change emergencyChange) error {
	session, _, err := s.plane.FindSession(sessionID)
	if err != nil {
		return err
	}
	refused := change.checkRights(d.Peer, rights, session.Emergency.InForce())
	if refused == nil {
		return nil
	}
	if !d.MCPTT {
		refused.info = nil
	}
	return refused
}

// checkMayStart refuses a call for help by a caller who lacks that right.
func (s *Server) checkMayStart(d *dialog, t *target, kind controller.EmergencyKind) error {
	if kind == "" {
		return nil
	}
	_, p, err := s.authorize(d, &t.spec)
	if err != nil {
		return err
	}
	return s.checkChange(d, t.spec.ID, p.Rights, emergencyChange{starts: kind})
}

// inCall returns the dialog's participant in a controlling session. It is nil for an idle pre-established session.
func (d *dialog) inCall() *participantRef {
	if d.PreEstablished {
		return d.Call
	}
	return &d.Participant
}

// allowedChange returns what a re-INVITE or UPDATE asks of the emergency, unless its sender lacks the right.
// Such a refusal goes on record, as that of a call does.
func (s *Server) allowedChange(d *dialog, in *stack.Incoming, info *mcsip.Info) (emergencyChange, error) {
	change := s.askedChange(d, in, info)
	ref := d.inCall()
	if change == (emergencyChange{}) || ref == nil {
		return emergencyChange{}, nil
	}
	m, err := s.plane.Member(d.ref(*ref))
	if control.IsGone(err) {
		return change, errNoDialog()
	}
	if err != nil {
		return change, err
	}
	session, err := s.liveSession(ref.Session)
	if err != nil {
		return change, err
	}
	own := session.Emergency.Of(m.URI)
	change.upgrades = change.starts.Gravity() > own.Gravity()
	change.cancels = change.cancels && (d.MCPTT || own != "") // any other peer knows only of its own alarm
	err = s.checkChange(d, ref.Session, m.Rights, change)
	if err != nil {
		s.recordRefusedChange(d.Peer, dialled{uri: s.stack.URI(sessionUser(ref.Session), d.Flow)}, change, err)
	}
	return change, err
}

// changeEmergency carries out a change that is allowed. The caller journals the dialog.
func (s *Server) changeEmergency(d *dialog, change emergencyChange, requestsFloor bool) error {
	if change == (emergencyChange{}) {
		return nil
	}
	ref := d.ref(*d.inCall())
	if change.cancels {
		if err := s.endEmergency(d, ref); err != nil {
			return err
		}
	}
	if change.starts != "" {
		request := control.StartEmergency{Ref: ref, Kind: change.starts, RequestsFloor: requestsFloor}
		if err := s.plane.StartEmergency(s.ctx, request); err != nil {
			return err
		}
	}
	d.Emergency = change.starts
	if d.MCPTT { // the response says so
		d.Emergency = s.emergencyOf(d)
	}
	return nil
}

// endEmergency does nothing for an MCPTT client that has yet to learn of a graver one than it means.
// Any other peer has an alarm of its own, and ends only that.
func (s *Server) endEmergency(d *dialog, ref control.Ref) error {
	if d.MCPTT && s.emergencyOf(d).Gravity() > d.Emergency.Gravity() {
		return nil
	}
	return s.plane.EndEmergency(s.ctx, control.EndEmergency{Ref: ref})
}

// emergencyOf returns the kind of emergency that the dialog's call is in.
func (s *Server) emergencyOf(d *dialog) controller.EmergencyKind {
	session, _, _ := s.plane.FindSession(cmp.Or(d.Call, &d.Participant).Session) // one that has ended is in none
	return session.Emergency.InForce()
}

// onEmergencyChanged tells a change of an alarm to the group's members outside the session.
// Raisers are the dialogs of the participant whose alarm it is.
func (s *Server) onEmergencyChanged(sessionID string, raisers []*dialog) {
	group := s.groupEmergencies.groupOf(sessionID)
	if session, live, _ := s.plane.FindSession(sessionID); live {
		group = session.Spec.Group
	}
	for _, d := range raisers { // a call that is being set up has begun to ring its invitees once its lock is free
		d.mu.Lock()
		group = cmp.Or(group, d.Participant.Group)
		d.mu.Unlock()
	}
	s.tellGroupOfEmergency(group)
}
