package sip

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/sdp"
	"github.com/talkstick/talkstick/relay/internal/sip/mcsip"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// Why a request is counted as refused, if not by a status.
const (
	refusedMalformed = "malformed"
	refusedOverRate  = "rate_limit"
)

// RefusalCauses lists the values that the label of Metrics.SIPRefused can take.
func RefusalCauses() []string {
	causes := []string{refusedMalformed, refusedOverRate}
	for status := range stack.Statuses() {
		if status >= sip.StatusBadRequest {
			causes = append(causes, strconv.Itoa(status))
		}
	}
	return causes
}

// refusal is an error that knows its response.
type refusal struct {
	status  int
	reason  string
	headers []string    // names and values in turn
	info    *mcsip.Info // its body, if it has one
}

func (r *refusal) Error() string { return r.reason }

func refuse(status int, format string, args ...any) *refusal {
	return &refusal{status: status, reason: fmt.Sprintf(format, args...)}
}

func (r *refusal) with(name, value string) *refusal {
	r.headers = append(r.headers, name, value)
	return r
}

func errMethod() error {
	return refuse(sip.StatusMethodNotAllowed, "the method is not served").with("Allow", allowed)
}

func errNoDialog() error {
	return refuse(sip.StatusCallTransactionDoesNotExists, "there is no such call")
}

func errCancelled() error { return refuse(sip.StatusRequestTerminated, "the call was cancelled") }

func errNobodyAnswered() error {
	return refuse(sip.StatusTemporarilyUnavailable, "nobody has answered")
}

// refusalOf chooses the response for any error. The text of an unexpected one goes to the log, not to the peer.
func (s *Server) refusalOf(err error) *refusal {
	if known, ok := errors.AsType[*refusal](err); ok {
		return known
	}
	_, badField := errors.AsType[*controller.FieldError](err)
	switch {
	case errors.Is(err, sdp.ErrMalformed), errors.Is(err, mcsip.ErrMalformed):
		return refuse(sip.StatusBadRequest, "%v", err)
	case errors.Is(err, sdp.ErrUnacceptable), errors.Is(err, mcsip.ErrUnsupported), badField:
		return refuse(sip.StatusNotAcceptableHere, "%v", err)
	case errors.Is(err, control.ErrForbidden):
		return refuse(sip.StatusForbidden, "%v", err)
	case control.IsGone(err):
		return refuse(sip.StatusNotFound, "the session has ended")
	case errors.Is(err, control.ErrConflict), errors.Is(err, control.ErrFull):
		return refuse(sip.StatusBusyHere, "%v", err)
	case errors.Is(err, control.ErrUnavailable):
		return refuse(sip.StatusServiceUnavailable, "%v", control.ErrUnavailable).with("Retry-After", "1")
	}
	s.Logger.Error("a SIP request failed", "error", err)
	return refuse(sip.StatusInternalServerError, "the relay's log says why")
}

// refusalResponse returns the response that refuses a request, with the reason in its Warning.
func (s *Server) refusalResponse(in *stack.Incoming, err error) *sip.Response {
	r := s.refusalOf(err)
	s.Metrics.SIPRefused.WithLabelValues(strconv.Itoa(r.status)).Inc()
	s.Logger.Debug("a SIP request was refused",
		"method", in.Method, "from", in.Flow.Remote, "status", r.status, "reason", r.reason)
	response := stack.With(in.Response(r.status), r.headers...)
	if r.status != sip.StatusUnauthorized {
		response.AppendHeader(stack.Warning(r.reason))
	}
	if r.info != nil {
		stack.SetBody(response, mcsip.InfoType, r.info.String())
	}
	return response
}

// onRecord wraps the failure of a call that the log and the journal have been told of.
type onRecord struct{ error }

func (e onRecord) Unwrap() error { return e.error }

// inviteHandler is handler for the INVITE of a caller who has been identified, none of whose calls fails unseen.
func (s *Server) inviteHandler(in *stack.Incoming, caller identity) func() {
	return func() {
		err := serveGuarded(in, func() error { return s.onInvite(in, caller) })
		if err == nil {
			return
		}
		refused := s.refusalOf(err)
		_, recorded := errors.AsType[onRecord](err)
		// After a 422 the caller asks again by itself. A 482 answers a second copy of a call.
		isRoutine := refused.status == statusIntervalTooSmall || refused.status == sip.StatusLoopDetected
		if !recorded && !isRoutine {
			offer, _ := readBody(in.Request) // as much of it as can be read may say whom it calls
			s.recordRefusal(caller, dialledBy(in, offer), errors.Join(refused, err))
		}
		in.Respond(s.refusalResponse(in, refused))
	}
}

// noteRefusedAnswer is for a caller who made no offer, and whose answer to ours cannot be served.
func (s *Server) noteRefusedAnswer(d *dialog, why error) {
	refused := refuse(sip.StatusNotAcceptableHere, "the answer in the ACK was not taken: %v", why)
	group := s.Directory().Group(d.Participant.Group)
	if group == nil || group.Type != controller.Chat { // others have been rung, and that session has the record
		s.logRefusal(d.Peer, d.Local.URI, refused)
		return
	}
	address, _ := stack.ParseURI(group.URI) // the directory has checked it
	s.recordRefusal(d.Peer, dialled{uri: address}, refused)
}

func (s *Server) logRefusal(caller identity, dialled string, r *refusal) {
	s.Logger.Warn("a call was refused",
		"user", caller.URI, "dialled", shortened(dialled), "status", r.status, "reason", shortened(r.reason))
}
