package sip

import (
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/sdp"
	"github.com/talkstick/talkstick/relay/internal/settings"
)

// This file keeps the dialogs in line with what changes around them: the sessions, and the directory.

// Observe is a control.Observer. It has each dialog reviewed whose participant may have gone,
// and passes on each change of an emergency.
func (s *Server) Observe(session string, a controller.Action) {
	switch {
	case a.Kind == controller.SessionChanged && a.To == controller.Ended:
		s.mu.Lock()
		defer s.mu.Unlock()
		if cancel := s.ringing[session]; cancel != nil {
			cancel()
		}
		for _, dialogs := range s.participants[session] {
			s.reviewLater(dialogs, a.Cause)
		}
	case a.Kind == controller.ParticipantChanged && (a.To == controller.Ended || a.To == controller.NotInUse):
		s.mu.Lock()
		defer s.mu.Unlock()
		s.reviewLater(s.participants[session][a.Who], a.Cause)
	case a.Kind == controller.EmergencyChanged && a.Cause != controller.EmergencyAcknowledged:
		s.mu.Lock()
		defer s.mu.Unlock()
		for _, dialogs := range s.participants[session] {
			s.tellOfEmergencyLater(dialogs)
		}
		raisers := slices.Clone(s.participants[session][a.Who])
		s.spawn(func() { s.onEmergencyChanged(session, raisers) })
	case a.Cause == controller.Joined || a.Cause == controller.ImplicitRequest: // perhaps by the API
		s.mu.Lock()
		defer s.mu.Unlock()
		if len(s.participants[session]) > 0 {
			s.passOnLimits(session)
		}
	}
}

func (s *Server) reviewLater(dialogs []*dialog, cause controller.Cause) {
	for _, d := range dialogs {
		s.spawn(func() { s.review(d, cause) })
	}
}

// Review checks every dialog and registration against the sessions and the directory as they are now.
// It must follow Serve, and does nothing after Close.
func (s *Server) Review() {
	done := make(chan struct{})
	started := s.spawn(func() {
		defer close(done)
		s.reviewAll()
	})
	if started {
		<-done
	}
}

func (s *Server) reviewAll() {
	for _, d := range s.allDialogs() {
		s.review(d, controller.SessionReleased)
	}
	s.sweep()
}

// sweep drops what has expired, and makes up for what an outage has held up.
func (s *Server) sweep() {
	s.sentInvites.sweep()
	s.registrar.sweep(s.ctx, s.plane)
	s.sweepMCPTTUsers()
	s.tellAllOfEmergencies()
}

// review hangs up on a dialog whose peer is no longer a member, or whose participant has gone for that cause.
func (s *Server) review(d *dialog, cause controller.Cause) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closing || d.stream == "" || d.proposed != nil {
		return
	}
	s.retryThroughOutage(func() error {
		lost, err := s.reviewParticipant(d, &d.Participant, cause)
		switch {
		case err != nil:
			return err
		case lost != "":
			s.hangUpLater(d, lost)
		case d.Call != nil:
			return s.reviewCall(d, cause)
		default:
			s.tellOfEmergency(d)
		}
		return nil
	})
}

// reviewParticipant returns why a dialog has lost a participant, or "" if it has not. In that case it
// brings the participant's priority and rights up to date with the directory.
func (s *Server) reviewParticipant(
	d *dialog, ref *participantRef, ifGone controller.Cause,
) (lost controller.Cause, err error) {
	present, err := s.plane.Member(d.ref(*ref))
	if control.IsGone(err) {
		return ifGone, nil
	}
	if err != nil {
		return "", err
	}
	directory := s.Directory()
	member := directory.Group(ref.Group).Member(d.Peer.URI)
	switch {
	case ref.Group != "" && member == nil, d.Peer.isLockedOut(directory):
		return controller.NotAMember, nil
	case member == nil || ref.hasLimitsOf(member) && control.Same(&member.Rights, &present.Rights):
		return "", nil
	}
	err = control.RetryStale(func() error { return s.applyMembership(d, *ref, member) })
	if control.IsGone(err) { // Observe has it reviewed again, with the cause
		return "", nil
	}
	if err != nil {
		return "", err
	}
	ref.Ceiling = member.Ceiling()
	ref.MCCeiling = member.MCPriority
	return "", s.save(d)
}

func (ref *participantRef) hasLimitsOf(member *settings.Member) bool {
	return ref.Ceiling == member.Ceiling() && ref.MCCeiling == member.MCPriority
}

// applyMembership gives a participant a member's rights, and the priority that the dialog's SDP asks for,
// up to the member's ceiling.
func (s *Server) applyMembership(d *dialog, ref participantRef, member *settings.Member) error {
	own, err := s.plane.Member(d.ref(d.Participant))
	if err != nil {
		return err
	}
	present, err := s.plane.Member(d.ref(ref))
	if err != nil {
		return err
	}
	next := present.Participant
	next.Rights = member.Rights
	next.MaxPriority = min(member.Ceiling(), sdp.AskedPriority(own.SDP))
	if asked, isMCPTT := sdp.AskedMCPriority(own.SDP); isMCPTT {
		session, err := s.liveSession(ref.Session)
		if err != nil {
			return err
		}
		next.MCPriority = min(asked, sdp.MCPTTCeiling(&session.Spec.FloorRules, member.Ceiling(), member.MCPriority))
	}
	basis := control.Basis{Participant: &present.Participant}
	_, err = s.plane.Update(s.ctx, control.Update{Session: ref.Session, Participant: next, Basis: basis})
	return err
}
