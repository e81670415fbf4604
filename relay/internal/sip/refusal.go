package sip

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/sdp"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// refusal is an error that knows its response.
type refusal struct {
	status  int
	reason  string
	headers []string // names and values in turn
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
	case errors.Is(err, sdp.ErrMalformed):
		return refuse(sip.StatusBadRequest, "%v", err)
	case errors.Is(err, sdp.ErrUnacceptable), badField:
		return refuse(sip.StatusNotAcceptableHere, "%v", err)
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
	return response
}
