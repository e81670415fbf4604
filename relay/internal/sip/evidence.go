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
	"github.com/talkstick/talkstick/relay/internal/settings"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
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
	s.journalRefusal(caller, to, "", refused, why)
}

// recordRefusedChange is recordRefusal for a request to start or end an emergency, which is no call.
func (s *Server) recordRefusedChange(sender identity, to dialled, change emergencyChange, why error) {
	asked := controller.EndEmergency
	if change.starts != "" {
		asked = controller.StartEmergency
	}
	refused := s.refusalOf(why)
	s.Logger.Warn("a request to start or end an emergency was refused", "user", sender.URI, "asked", asked,
		"dialled", shortened(bareURI(to.uri)), "status", refused.status, "reason", shortened(refused.reason))
	s.journalRefusal(sender, to, asked, refused, why)
}

func (s *Server) journalRefusal(caller identity, to dialled, asked controller.EventKind, refused *refusal, why error) {
	request := refusedSession(controller.Refused, s.calledParties(caller, to))
	request.Open.Spec.Initiator = caller.URI
	parties := []string{caller.URI}
	for i := range request.Calls {
		request.Calls[i].From = caller.URI
		request.Calls[i].Asked = asked
		request.Calls[i].Status = refused.status
		request.Calls[i].Reason = shortened(refused.reason)
		parties = append(parties, request.Calls[i].To)
	}
	request.Records = indexCalls(request.Session, parties...)
	err := why
	if !errors.Is(why, control.ErrUnavailable) { // or the caller would wait for the journal a second time
		err = s.plane.RecordCalls(s.ctx, request)
		if control.Decided(err) {
			return
		}
	}
	if errors.Is(err, control.ErrUnavailable) {
		s.recordLater(&s.lateRefusals, request)
	}
}

// noteWrongPassword logs a wrong password for a user, and journals a few. Anybody can name a user, so the record has
// no caller and is in no export's index. Nor does it hold any text of the sender's.
func (s *Server) noteWrongPassword(in *stack.Incoming, user *settings.User) {
	s.Logger.Warn("a user's password was wrong", "user", user.URI, "method", in.Method, "from", in.Flow.Remote)
	if allowed := s.guard.allowRecord(in.Flow.IP(), user.URI); !allowed {
		return
	}
	call := controller.Call{
		Claimed: user.URI, Source: in.Flow.IP().String(), Method: string(in.Method),
		Status: sip.StatusForbidden, Reason: "the password is wrong",
	}
	if group := s.dialledGroup(dialledBy(in, body{})); group != nil && in.IsInvite() {
		call.To = group.URI
		call.ToGroup = true
	}
	s.recordLater(&s.wrongPasswords, refusedSession(controller.WrongPassword, []controller.Call{call}))
}

// refusedSession returns the request for a session that holds only these calls.
func refusedSession(cause controller.Cause, calls []controller.Call) control.RecordCalls {
	spec := controller.Session{ID: projector.RefusedPrefix + randomID(12), Type: controller.OneToOne}
	if len(calls) > 1 || calls[0].ToGroup {
		spec.Type = controller.AdHoc
	}
	return control.RecordCalls{Session: spec.ID, Cause: cause, Calls: calls, Open: &control.Open{Spec: spec}}
}

// calledParties names whom a request was meant for, by the directory's URIs where it has them.
func (s *Server) calledParties(caller identity, to dialled) (calls []controller.Call) {
	if to.uri.User == preEstablishedUser {
		return []controller.Call{{To: shortened(bareURI(to.uri)), PreEstablished: true}}
	}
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
