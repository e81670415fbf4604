package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector"
)

func TestWrongCallsNameTheField(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(`{"id": "s"}`)
	const sessions, participants = "POST /v1/sessions", "POST /v1/sessions/s/participants"
	alice := func(fields ...string) string { return newPeer(t, "alice", "127.0.0.1").description(fields...) }
	for _, c := range []struct {
		route, body string
		status      int
		problem     string
	}{
		{sessions, `{"colour": 1}`, 400, `unknown field "colour"`},
		{sessions, `{"timers": {"t5": "1s"}}`, 400, `unknown field "t5"`},
		{sessions, `{"timers": {"t1": "soon"}}`, 400, `timers.t1: must be a duration`},
		{sessions, `{"timers": {"t1": 300}}`, 400, `timers.t1: must be a duration`},
		{sessions, `{"timers": {"t2": "-1s"}}`, 400, `timers.t2: `},
		{sessions, `{"timers": {"t3": "0s"}}`, 400, `timers.t3: must be from 1ms`},
		{sessions, `{"type": "party"}`, 400, `type: must be one of`},
		{sessions, `{"media": "rtp"}`, 400, `media: must be a list`},
		{sessions, `{"id": "../etc"}`, 400, `id: `},
		{sessions, `{"id": "s", "record": true}`, 409, `id: session s is open with other settings`},
		{sessions, `{"id": "x"} {}`, 400, `goes on after`},
		{sessions, `{"id": `, 400, `not valid JSON`},
		{sessions, `[]`, 400, `must be a JSON object`},
		{sessions, `{"id": "` + strings.Repeat("x", 70000) + `"}`, 413, `the body is over`},
		{participants, `{"uri": "sip:a@example.com"}`, 400, `id: is required`},
		{participants, alice(`"rtp": "example.com:5000"`), 400, `rtp: `},
		{participants, alice(`"rtp": "` + r.ports.Address(0) + `"`), 400, `rtp: is one of this relay's own ports`},
		{participants, alice(`"mbcp": ""`), 400, `mbcp: is required`},
		{participants, alice(`"max_priority": 4`), 400, `max_priority: `},
		{participants, alice(`"max_priority": -1`), 400, `max_priority: `},
		{participants, alice(`"nick": "` + strings.Repeat("é", 128) + `"`), 400, `nick: has 256 bytes`},
		{participants, alice("\"nick\": \"\xff\""), 400, `not UTF-8`},
		{"POST /v1/sessions/none/participants", alice(), 404, `"none" not found`},
		{"PATCH /v1/sessions/s/participants/nobody", `{"hold": true}`, 404, `"nobody" not found`},
		{"PATCH /v1/sessions/s/participants/nobody", `{"uri": "sip:b@example.com"}`, 400, `unknown field "uri"`},
		{"POST /v1/sessions/s/revoke", ``, 409, `the floor is idle`},
		{"POST /v1/sessions/s/revoke", `{"floor": "video"}`, 400, `floor: `},
		{"GET /v1/sessions?limit=0", ``, 400, `limit: `},
		{"GET /v1/sessions?page=2", ``, 400, `"page"`},
		{"GET /v1/sessions/none", ``, 404, `none`},
		{"GET /v1/sessions/none/events", ``, 404, `none`},
		{"PUT /v1/sessions", ``, 405, `POST or GET`},
		{"GET /v1/nothing", ``, 404, `no route`},
	} {
		method, path, _ := strings.Cut(c.route, " ")
		var answer struct{ Error string }
		must(t, json.Unmarshal([]byte(r.call(c.status, method, path, c.body)), &answer))
		contains(t, answer.Error, c.problem)
	}
	if v := r.view("s"); len(v.Participants) != 0 {
		t.Errorf("a refused call has left %v", v.Participants)
	}
}

func TestRepeatedCallsChangeNothing(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(`{"id": "s"}`)
	r.call(http.StatusOK, http.MethodPost, "/v1/sessions", `{"id": "s", "type": "chat", "timers": {"t1": "4000ms"}}`)
	alice := r.join("s", "alice")
	contains(t, r.call(http.StatusOK, http.MethodPost, "/v1/sessions/s/participants", alice.description()), alice.server.MBCP)
	r.call(http.StatusConflict, http.MethodPost, "/v1/sessions/s/participants", alice.description(`"queuing": true`))
	for range 2 {
		contains(t, r.call(http.StatusOK, http.MethodDelete, "/v1/sessions/s", ""), `"state":"ended"`, `"holder":null`, `"queue":[]`)
	}
	contains(t, r.call(http.StatusOK, http.MethodPost, "/v1/sessions", `{"id": "s"}`), `"state":"ended"`)
	r.call(http.StatusConflict, http.MethodPost, "/v1/sessions", `{"id": "s", "type": "adhoc"}`)
	r.call(http.StatusConflict, http.MethodPost, "/v1/sessions/s/participants", alice.description())
	alice.send(mbcp.Request{})
	r.awaitDrops("stranger", 1)
	if story := r.replay("s"); strings.Count(story, "alice join") != 1 || strings.Count(story, "session ended") != 1 {
		t.Errorf("a repeat was journaled:\n%s", story)
	}
}

func TestRevokeAndLeave(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(patient)
	alice, bob := r.join("s", "alice"), r.join("s", "bob", `"queuing": true`)
	r.join("s", "carol")
	alice.takeFloor()
	bob.send(mbcp.Request{})
	bob.expect("queue_status")
	contains(t, r.call(http.StatusOK, http.MethodPost, "/v1/sessions/s/revoke", ""), `"state":"pending_revoke"`)
	alice.expect("revoke reason=6")
	r.call(http.StatusNoContent, http.MethodDelete, "/v1/sessions/s/participants/alice", "")
	bob.expect("granted")
	alice.join(r, "s").expect(`taken by="bob"`)
}

func TestTokensAreMadeOnceAndKeptPrivate(t *testing.T) {
	t.Parallel()
	noTokens := []string{operatorTokenVariable + "=", auditorTokenVariable + "="}
	r := newRelay(t).start(noTokens...)
	read := func(name string) string {
		info, err := os.Stat(filepath.Join(r.data, name))
		must(t, err)
		if info.Mode().Perm() != 0o600 {
			t.Errorf("%s has mode %v", name, info.Mode())
		}
		token, err := os.ReadFile(filepath.Join(r.data, name))
		must(t, err)
		return strings.TrimSpace(string(token))
	}
	operator, auditor := read("token"), read("audit-token")
	must(t, r.Stop())
	r.start(noTokens...)
	for token, want := range map[string]int{operator: 200, auditor: 403, "": 401, operator + "x": 401} {
		if got, body := r.callAs(token, http.MethodGet, "/v1/sessions", ""); got != want {
			t.Errorf("token %q: want %d, got %d %s", token, want, got, body)
		}
	}
	if status, body := r.callAs("", http.MethodGet, "/healthz", ""); status != 200 || !strings.Contains(body, `"role":"active"`) {
		t.Errorf("/healthz: %d %s", status, body)
	}
	if strings.Contains(r.Log(), operator) {
		t.Error("the token is in the log")
	}
	talkstick(t, "sessions", "--api", r.url).failsWith(t, 1, "refuses the token")
}

func TestSessionsArePaged(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	for _, id := range "ebdac" {
		r.open(fmt.Sprintf(`{"id": "%c"}`, id))
		if id == 'd' { // so that some are filed and some are not
			must(t, r.Stop())
			r.start()
		}
	}
	r.call(http.StatusOK, http.MethodDelete, "/v1/sessions/b", "")
	for query, want := range map[string]string{"limit=2": "ab|cd|e|", "limit=2&live=true": "ac|de|"} {
		got := ""
		for after := ""; got == "" || after != ""; got += "|" {
			var page projector.Page
			must(t, json.Unmarshal([]byte(r.call(http.StatusOK, http.MethodGet, "/v1/sessions?"+query+"&after="+after, "")), &page))
			for _, s := range page.Sessions {
				got += s.ID
			}
			after = page.Next
		}
		if got != want {
			t.Errorf("%s: want %s, got %s", query, want, got)
		}
	}
}

func TestEventsResumeAndEndWithTheSession(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(patient)
	alice := r.join("s", "alice")
	request, err := http.NewRequest(http.MethodGet, r.url+"/v1/sessions/s/events", nil)
	must(t, err)
	request.Header.Set("Authorization", "Bearer "+operatorToken)
	request.Header.Set("Last-Event-ID", "2")
	response, err := httpClient.Do(request)
	must(t, err)
	defer response.Body.Close()
	r.join("s", "bob", `"nick": "Bob\n\nid: 99"`)
	alice.takeFloor()
	r.call(http.StatusOK, http.MethodDelete, "/v1/sessions/s", "")
	next, last := 3, ""
	for lines := bufio.NewScanner(response.Body); lines.Scan(); {
		if id, isID := strings.CutPrefix(lines.Text(), "id: "); isID {
			if id != fmt.Sprint(next) {
				t.Fatalf("want event %d, got %s", next, id)
			}
			next++
		} else if lines.Text() != "" {
			last = lines.Text()
		}
	}
	contains(t, last, fmt.Sprintf(`data: {"seq":%d,`, next-1), `"to":"ended"`)
}
