package sip

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/audit"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// This file journals who called whom. A call that fails has no Join, and would otherwise leave no trace of its parties.

// callUser is inviteUser with its evidence. Nobody is rung before the journal says so.
func (s *Server) callUser(ringing context.Context, t *target, caller identity, invitee string) error {
	spec := &t.spec
	request := control.RecordCalls{
		Session: spec.ID,
		Cause:   controller.Called,
		Calls:   []controller.Call{{From: caller.URI, To: invitee}},
		Records: indexCalls(spec.ID, invitee),
	}
	if err := s.plane.RecordCalls(s.ctx, request); err != nil {
		return errNobodyAnswered()
	}
	reachable := s.isReachable(invitee)
	err := s.inviteUser(ringing, t, caller, invitee)
	failure, failed := errors.AsType[*refusal](err)
	if !failed {
		return err
	}
	switch {
	case failure.status == sip.StatusGlobalDecline:
		request.Cause = controller.Declined
	case failure.status == sip.StatusBusyHere:
		request.Cause = controller.Busy
	case failure == errNotAffiliated:
		request.Cause = controller.Unreachable
		request.Calls[0].Reason = failure.reason
	case reachable:
		request.Cause = controller.NoAnswer
	default:
		request.Cause = controller.Unreachable
	}
	request.Calls[0].Status = failure.status
	request.Records = nil
	_ = s.plane.RecordCalls(s.ctx, request) // if the caller has given up, the session's end is the outcome
	return err
}

// recordRefusal journals a call that is turned away, in a session of its own that ends at once.
// So it is signed, held and erased like any other.
func (s *Server) recordRefusal(caller identity, to dialled, why error) {
	refused := s.refusalOf(why)
	s.logRefusal(caller, bareURI(to.uri), refused)
	if errors.Is(why, control.ErrUnavailable) {
		return
	}
	id := projector.RefusedPrefix + randomID(12)
	spec := controller.Session{ID: id, Type: controller.OneToOne, Initiator: caller.URI}
	request := control.RecordCalls{Session: spec.ID, Cause: controller.Refused, Calls: s.calledParties(caller, to)}
	if len(request.Calls) > 1 || request.Calls[0].ToGroup {
		spec.Type = controller.AdHoc
	}
	parties := []string{caller.URI}
	for i := range request.Calls {
		request.Calls[i].From = caller.URI
		request.Calls[i].Status = refused.status
		request.Calls[i].Reason = shortened(refused.reason)
		parties = append(parties, request.Calls[i].To)
	}
	request.Open = &control.Open{Spec: spec}
	request.Records = indexCalls(spec.ID, parties...)
	_ = s.plane.RecordCalls(s.ctx, request) // the refusal stands either way
}

// calledParties names whom a request was meant for, by the directory's URIs where it has them.
func (s *Server) calledParties(caller identity, to dialled) (calls []controller.Call) {
	group := s.dialledGroup(to)
	if group != nil {
		return []controller.Call{{To: group.URI, ToGroup: true}}
	}
	if session, live, _ := s.plane.FindSession(to.sessionID()); live && session.Spec.Group != "" {
		return []controller.Call{{To: session.Spec.Group, ToGroup: true}}
	}
	recipients := to.recipients
	if len(recipients) == 0 {
		recipients = []string{bareURI(to.uri)}
		caller = identity{} // only in a list is a bare name one of the caller's domain
	}
	for _, recipient := range recipients {
		named := s.canonicalUser(caller, recipient)
		calls = append(calls, controller.Call{To: shortened(named)})
	}
	return calls
}

// shortened bounds a text that a caller has had a hand in.
func shortened(text string) string {
	return strings.ToValidUTF8(text[:min(len(text), mbcp.MaxText)], "")
}

// noFields is an empty msgpack map. An index stream says all by its name.
var noFields = []byte{0x80}

// indexCalls returns the records by which an export finds a session for those users.
func indexCalls(session string, parties ...string) (records []control.Record) {
	for _, party := range parties {
		record := control.Record{Stream: audit.CallIndex(session, party), Data: noFields, First: true, Last: true}
		if !slices.ContainsFunc(records, func(other control.Record) bool { return other.Stream == record.Stream }) {
			records = append(records, record)
		}
	}
	return records
}
