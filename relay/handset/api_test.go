package handset

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"

	"github.com/talkstick/talkstick/controller"
)

// serve answers each "METHOD path" with its JSON, and lists the calls that it gets.
func (s *server) serve(answers map[string]any) (API, func() []string) {
	var calls []string
	relay := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var sent controller.Link
		_ = json.NewDecoder(r.Body).Decode(&sent)
		route := r.Method + " " + r.URL.EscapedPath()
		calls = append(calls, route+sent.RTP)
		answer, known := answers[route]
		if !known || r.Header.Get("Authorization") != "Bearer secret" {
			w.WriteHeader(http.StatusNotFound)
			answer = map[string]string{"error": "no such session"}
		}
		_ = json.NewEncoder(w).Encode(answer)
	}))
	s.Cleanup(relay.Close)
	return API{URL: relay.URL + "/", Token: "secret"}, func() []string {
		relay.Close()
		return calls
	}
}

var (
	fire  = controller.Session{ID: "fire", Type: controller.AdHoc}
	alice = Config{
		Session:     controller.Session{ID: "fire"},
		Participant: controller.Participant{ID: "alice", ImplicitRequest: true},
	}
)

func TestOpenJoinLeaveEnd(t *testing.T) {
	s := newServer(t, loopback)
	api, calls := s.serve(map[string]any{
		"POST /v1/sessions":                           fire,
		"GET /v1/sessions/fire":                       fire,
		"POST /v1/sessions/fire/participants":         Answer{Server: s.link(), Granted: true},
		"DELETE /v1/sessions/fire/participants/a%2Fb": nil,
		"DELETE /v1/sessions/fire":                    nil,
	})
	if opened, err := api.Open(s.ctx, controller.Session{}); err != nil || opened.ID != "fire" {
		t.Errorf("opened %q, %v", opened.ID, err)
	}
	s.ok(api.Join(s.ctx, s.handset, alice))
	s.await(controller.HasPermission)
	s.ok(api.Leave(s.ctx, "fire", "a/b"))
	s.ok(api.End(s.ctx, "fire"))
	if got := calls(); !slices.Contains(got, "POST /v1/sessions/fire/participants"+s.handset.Link().RTP) {
		t.Errorf("the join did not give the handset's address: %q", got)
	}
}

func TestJoinIsUndoneIfItsAnswerIsOfNoUse(t *testing.T) {
	s := newServer(t, loopback)
	api, calls := s.serve(map[string]any{
		"GET /v1/sessions/fire":               fire,
		"POST /v1/sessions/fire/participants": Answer{},
	})
	err := api.Join(s.ctx, s.handset, alice)
	if got := calls(); err == nil || !slices.Contains(got, "DELETE /v1/sessions/fire/participants/alice") {
		t.Errorf("%v after %q", err, got)
	}
}

func TestRefusalsKeepTheirReason(t *testing.T) {
	s := newServer(t, loopback)
	api, calls := s.serve(nil)
	err := api.Join(s.ctx, s.handset, alice)
	refused, ok := errors.AsType[*APIError](err)
	if !ok || *refused != (APIError{http.StatusNotFound, "no such session"}) {
		t.Error(err)
	}
	err = api.Leave(s.ctx, "fire", "..")
	if got := calls(); len(got) != 1 || fmt.Sprint(err) != `handset: ".." is not the id of a session or participant` {
		t.Errorf("%v after %q", err, got)
	}
}
