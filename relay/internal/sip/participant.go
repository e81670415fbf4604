package sip

import (
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/admission"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/settings"
)

// This file holds how a dialog's peer becomes a participant of a session, and stops being one.

// authorize describes a dialog's peer as a participant of a session, or refuses one that may not be there.
func (s *Server) authorize(d *dialog, spec *controller.Session) (participantRef, controller.Participant, error) {
	directory := s.Directory()
	ref := participantRef{Session: spec.ID, Who: admission.IDOf(d.Peer.URI), Group: spec.Group}
	member := directory.Group(spec.Group).Member(d.Peer.URI)
	switch {
	case member != nil:
	case spec.Role == controller.Participating: // pre-established: each call within it limits the priority
		member = &settings.Member{MaxPriority: new(mbcp.PriorityPreemptive)}
	case slices.ContainsFunc(spec.Invited, func(invited string) bool { return uri.Key(invited) == d.user }):
		member = &settings.Member{MaxPriority: directory.AdHoc.MaxPriority}
		ref.Group = ""
	default:
		return ref, controller.Participant{}, refuse(sip.StatusForbidden, "%s is not a member", d.Peer.URI)
	}
	ref.Ceiling = member.Ceiling()
	ref.MCCeiling = member.MCPriority
	p := admission.Participant(member, d.Peer.URI, d.Peer.Nick)
	p.MCPriority = member.MCPriority
	p.Privacy = d.Peer.Private
	p.CallID = d.key.callID
	p.Asymmetric = directory.IsAsymmetric(d.Peer.URI, d.Flow.IP())
	return ref, p, nil
}

// newParticipant is authorize for a peer that is about to join. It chooses an id that is free in the
// target once those in replaces have left.
func (s *Server) newParticipant(
	d *dialog, t *target, replaces []string,
) (participantRef, controller.Participant, error) {
	ref, p, err := s.authorize(d, &t.spec)
	if err != nil || t.isNew || slices.Contains(replaces, ref.Who) {
		return ref, p, err
	}
	ref.Who = admission.FreeID(s.plane, ref.Session, ref.Who)
	p.ID = ref.Who
	return ref, p, nil
}

// join makes ref the dialog's participant, and journals the dialog in the batch of the join.
// A phone that is in the session already takes the place, and the id, of its earlier call.
func (s *Server) join(d *dialog, ref participantRef, request control.Join) (answer control.Answer, err error) {
	if earlier := s.leftBehind(d, ref.Session, &request.Participant); len(earlier) > 0 && request.Replaces == nil {
		request.Replaces = earlier
		request.Participant.ID = earlier[0]
		ref.Who = earlier[0]
	}
	request.Emergency = d.starts
	before := d.Participant
	d.Participant = ref
	s.indexParticipant(d, ref)
	err = d.journalWith(func(entry control.Record) (err error) {
		request.Records = []control.Record{entry}
		answer, _, err = s.plane.Join(s.ctx, request)
		return err
	})
	if !control.Decided(err) {
		s.unindexParticipant(d, ref)
		d.Participant = before
	}
	s.passOnLimits(ref.Session)
	if err == nil {
		d.starts = ""
		s.warnOfExposedKeys(d, answer.Keys)
		s.checkEarlierCall(d, &request)
	}
	return answer, err
}

// leave takes a participant out, unless it has gone. The error is nil if that is decided, durable or not.
// The caller journals the dialog next, which waits for both.
func (s *Server) leave(d *dialog, ref participantRef, cause controller.Cause) error {
	session, live, err := s.plane.FindSession(ref.Session)
	if err != nil {
		return err
	}
	if live {
		quorum := admission.Quorum(session, cause)
		isSpeaker := d.MCPTT && session.Spec.Broadcast && uri.Key(session.Spec.Initiator) == d.user
		if isSpeaker && quorum > 0 && cause != controller.Replaced { // an MCPTT broadcast ends with its speaker
			quorum = controller.MaxParticipants
		}
		err := s.plane.Leave(s.ctx, control.Leave{Ref: d.ref(ref), Cause: cause, Quorum: quorum})
		if !control.Decided(err) && !control.IsGone(err) {
			return err
		}
	}
	s.unindexParticipant(d, ref)
	return nil
}

// leaveAll takes out the dialog's participant, and first that of a pre-established session's call.
func (s *Server) leaveAll(d *dialog, cause controller.Cause) error {
	if d.Call != nil {
		if err := s.leave(d, *d.Call, cause); err != nil {
			return err
		}
	}
	return s.leave(d, d.Participant, cause)
}
