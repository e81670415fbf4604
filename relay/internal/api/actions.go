package api

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/compliance"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// This file tells the handling log who has acted on a session, or fetched its recording.
// Packages directory and compliance do that themselves for what they change.

// interventions are recorded whoever makes them.
var interventions = map[string]string{
	"POST /v1/handover":             "handed_over",
	"POST /v1/sessions/{id}/revoke": "floor_revoked",
	"DELETE /v1/sessions/{id}":      "session_ended",

	"DELETE /v1/sessions/{id}/queue":               "queue_cancelled",
	"POST /v1/sessions/{id}/emergency":             "emergency_started",
	"POST /v1/sessions/{id}/emergency/acknowledge": "emergency_acknowledged",
	"DELETE /v1/sessions/{id}/emergency":           "emergency_ended",
}

// namedActions are recorded only of users, as is any other change to a session. With the operator's token
// they are how programs set up each call, which would leave everyone's calls in a log that is never erased.
var namedActions = map[string]string{
	"POST /v1/sessions":                           "session_opened",
	"POST /v1/sessions/{id}/participants":         "participant_added",
	"PATCH /v1/sessions/{id}/participants/{pid}":  "participant_changed",
	"DELETE /v1/sessions/{id}/participants/{pid}": "participant_removed",
}

type effectKey struct{}

// effectOf returns where a request that is safe to repeat notes that it did nothing, and so is no act to record.
func effectOf(r *http.Request) *control.Effect {
	effect, _ := r.Context().Value(effectKey{}).(*control.Effect)
	return effect
}

// recordAction follows a call that has been carried out. One is not confirmed if the journal was slow, or its caller
// hung up first. The answer is not complete until it returns.
func (s *Server) recordAction(w http.ResponseWriter, r *http.Request, confirmed bool) {
	caller := recordedAs(r)
	action := interventions[r.Pattern]
	isRead := r.Method == http.MethodGet || r.Method == http.MethodHead
	if action == "" && caller.Named && !isRead && strings.HasPrefix(r.URL.Path, "/v1/sessions") {
		action = cmp.Or(namedActions[r.Pattern], "session_changed")
	}
	if action == "" {
		return
	}
	detail := r.Method + " " + cmp.Or(w.Header().Get("Location"), r.URL.Path)
	if !confirmed {
		detail += ", not confirmed"
	}
	err := s.Compliance.Note(r.Context(), compliance.Handling{Action: action, Caller: caller, Detail: detail})
	if err != nil {
		s.Logger.Error("a call is not in the handling log", "call", detail, "by", caller.By, "error", err)
	}
}

// recordDownload comes before the first byte of a file that holds the session's recording, if it has one.
func (s *Server) recordDownload(r *http.Request, store journal.Store) error {
	head, err := journal.HeadOrEmpty(store, journal.ContentStream(r.PathValue("id")))
	if err == nil && head.Count == head.Trimmed {
		return nil
	}
	detail := fmt.Sprintf("%s %.1000s", r.Method, r.URL.RequestURI())
	handling := compliance.Handling{Action: "recording_downloaded", Caller: recordedAs(r), Detail: detail}
	return s.Compliance.Note(r.Context(), handling)
}
