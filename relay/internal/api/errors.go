package api

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/when"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/directory"
)

// statusError is a refusal that has no kind of its own elsewhere.
type statusError struct {
	status  int
	problem string
}

func (e *statusError) Error() string { return e.problem }

func statusErrorf(status int, format string, args ...any) error {
	return &statusError{status, fmt.Sprintf(format, args...)}
}

func statusOf(err error) int {
	if refusal, ok := errors.AsType[*statusError](err); ok {
		return refusal.status
	}
	_, badField := errors.AsType[*controller.FieldError](err)
	_, unclearTime := errors.AsType[when.Question](err)
	switch {
	case badField, unclearTime:
		return http.StatusBadRequest
	case errors.Is(err, directory.ErrSignedOut), errors.Is(err, directory.ErrWrongInvitation):
		return http.StatusUnauthorized
	case errors.Is(err, control.ErrForbidden):
		return http.StatusForbidden
	case errors.Is(err, directory.ErrUsedInvitation), errors.Is(err, directory.ErrExpiredInvitation):
		return http.StatusGone
	case errors.Is(err, control.ErrNotFound), errors.Is(err, journal.ErrNotFound):
		return http.StatusNotFound
	case errors.Is(err, control.ErrConflict), errors.Is(err, control.ErrEnded):
		return http.StatusConflict
	case errors.Is(err, control.ErrFull):
		return http.StatusTooManyRequests
	case errors.Is(err, control.ErrUnavailable), errors.Is(err, shards.ErrUnreachable):
		return http.StatusServiceUnavailable
	}
	return http.StatusInternalServerError
}

func (s *Server) fail(w http.ResponseWriter, r *http.Request, needed access, err error) {
	status := statusOf(err)
	switch {
	case status == http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", "Bearer")
	case status == http.StatusServiceUnavailable:
		w.Header().Set("Retry-After", "1")
	case status == http.StatusInternalServerError && needed != auditor: // operators read the log
		s.Logger.Error("an API call failed", "route", r.Pattern, "error", err)
	}
	_ = reply(w, status, map[string]string{"error": err.Error()}) // a map of strings always encodes
}

// errorTrailer must be announced by an answer that may fail once it has begun.
const errorTrailer = "Talkstick-Error"

func failLate(w http.ResponseWriter, err error) {
	w.Header().Set(errorTrailer, strconv.QuoteToASCII(err.Error()))
}
