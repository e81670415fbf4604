package api_test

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
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func TestWrongCallsNameTheField(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(`{"id": "s"}`)
	const sessions, participants = "POST /v1/sessions", "POST /v1/sessions/s/participants"
	alice := func(fields ...string) string {
		return relaytest.NewPeer(t, "alice", "127.0.0.1").Description(fields...)
	}
	for _, c := range []struct {
		route, body string
		status      int
		problem     string
	}{
		{sessions, `{"recor": true}`, 400, `unknown field "recor"; did you mean "record"?`},
		{sessions, `{"floors": [{"timers": {"bufer": "1s"}}]}`, 400, `did you mean "buffer"?`},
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
		{participants, alice(`"rtp": "` + r.Ports.Address(0) + `"`), 400, `rtp: is one of this relay's own ports`},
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
		relaytest.Must(t, json.Unmarshal([]byte(r.Call(c.status, method, path, c.body)), &answer))
		relaytest.Contains(t, answer.Error, c.problem)
	}
	if v := r.View("s"); len(v.Participants) != 0 {
		t.Errorf("a refused call has left %v", v.Participants)
	}
}

func TestRepeatedCallsChangeNothing(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(`{"id": "s"}`)
	r.Call(http.StatusOK, http.MethodPost, "/v1/sessions", `{"id": "s", "type": "chat", "timers": {"t1": "4000ms"}}`)
	alice := r.Join("s", "alice")
	reply := r.Call(http.StatusOK, http.MethodPost, "/v1/sessions/s/participants", alice.Description())
	relaytest.Contains(t, reply, alice.Server.MBCP)
	r.Call(http.StatusConflict, http.MethodPost, "/v1/sessions/s/participants", alice.Description(`"queuing": true`))
	for range 2 {
		reply := r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/s", "")
		relaytest.Contains(t, reply, `"state":"ended"`, `"holder":null`, `"queue":[]`)
	}
	relaytest.Contains(t, r.Call(http.StatusOK, http.MethodPost, "/v1/sessions", `{"id": "s"}`), `"state":"ended"`)
	r.Call(http.StatusConflict, http.MethodPost, "/v1/sessions", `{"id": "s", "type": "adhoc"}`)
	r.Call(http.StatusConflict, http.MethodPost, "/v1/sessions/s/participants", alice.Description())
	alice.Send(mbcp.Request{})
	r.AwaitDrops("stranger", 1)
	timeline := r.Replay("s")
	if strings.Count(timeline, "alice join") != 1 || strings.Count(timeline, "session ended") != 1 {
		t.Errorf("a repeat was journaled:\n%s", timeline)
	}
}

func TestRevokeAndLeave(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(relaytest.UntimedSession)
	alice, bob := r.Join("s", "alice"), r.Join("s", "bob", `"queuing": true`)
	r.Join("s", "carol")
	alice.TakeFloor()
	bob.Send(mbcp.Request{})
	bob.Expect("queue_status")
	reply := r.Call(http.StatusOK, http.MethodPost, "/v1/sessions/s/revoke", "")
	relaytest.Contains(t, reply, `"state":"pending_revoke"`)
	alice.Expect("revoke reason=6")
	r.Call(http.StatusNoContent, http.MethodDelete, "/v1/sessions/s/participants/alice", "")
	bob.Expect("granted")
	alice.Join(r, "s").Expect(`taken by="bob"`)
}

func TestTokensAreMadeOnceAndKeptPrivate(t *testing.T) {
	t.Parallel()
	noTokens := []string{relaytest.OperatorTokenVariable + "=", relaytest.AuditorTokenVariable + "="}
	r := relaytest.NewProcess(t).Start(noTokens...)
	read := func(name string) string {
		info, err := os.Stat(filepath.Join(r.Data, name))
		relaytest.Must(t, err)
		if info.Mode().Perm() != 0o600 {
			t.Errorf("%s has mode %v", name, info.Mode())
		}
		token, err := os.ReadFile(filepath.Join(r.Data, name))
		relaytest.Must(t, err)
		return strings.TrimSpace(string(token))
	}
	operator, auditor := read("token"), read("audit-token")
	relaytest.Must(t, r.Stop())
	r.Start(noTokens...)
	for token, want := range map[string]int{operator: 200, auditor: 403, "": 401, operator + "x": 401} {
		if got, body := r.CallAs(token, http.MethodGet, "/v1/sessions", ""); got != want {
			t.Errorf("token %q: want %d, got %d %s", token, want, got, body)
		}
	}
	status, body := r.CallAs("", http.MethodGet, "/healthz", "")
	if status != 200 || !strings.Contains(body, `"role":"active"`) {
		t.Errorf("/healthz: %d %s", status, body)
	}
	if strings.Contains(r.Log(), operator) {
		t.Error("the token is in the log")
	}
	relaytest.Talkstick(t, "sessions", "--api", r.URL).FailsWith(t, 1, "refuses the token")
}

func TestSessionsArePaged(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	for _, id := range "ebdac" {
		r.Open(fmt.Sprintf(`{"id": "%c"}`, id))
		if id == 'd' { // so that some are compacted and some are not
			relaytest.Must(t, r.Stop())
			r.Start()
		}
	}
	r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/b", "")
	for query, want := range map[string]string{"limit=2": "ab|cd|e|", "limit=2&live=true": "ac|de|"} {
		got := ""
		for after := ""; got == "" || after != ""; {
			var page projector.Page
			body := r.Call(http.StatusOK, http.MethodGet, "/v1/sessions?"+query+"&after="+after, "")
			relaytest.Must(t, json.Unmarshal([]byte(body), &page))
			for _, s := range page.Sessions {
				got += s.ID
			}
			got += "|"
			after = page.Next
		}
		if got != want {
			t.Errorf("%s: want %s, got %s", query, want, got)
		}
	}
}

func TestEventsResumeAndEndWithTheSession(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(relaytest.UntimedSession)
	alice := r.Join("s", "alice")
	request, err := http.NewRequest(http.MethodGet, r.URL+"/v1/sessions/s/events", nil)
	relaytest.Must(t, err)
	request.Header.Set("Authorization", "Bearer "+relaytest.OperatorToken)
	request.Header.Set("Last-Event-ID", "2")
	response, err := relaytest.HTTPClient.Do(request)
	relaytest.Must(t, err)
	defer response.Body.Close()
	r.Join("s", "bob", `"nick": "Bob\n\nid: 99"`)
	alice.TakeFloor()
	r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/s", "")
	next := 3
	last := ""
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
	relaytest.Contains(t, last, fmt.Sprintf(`data: {"seq":%d,`, next-1), `"to":"ended"`)
}

func TestAPIAnswersAnOfferAndMapsPayloadTypes(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(`{"id": "s", "type": "adhoc"}`)
	offer := func(a *relaytest.Agent, status int, method, path, fields, sdp string) string {
		var answer struct {
			SDP string `json:"sdp_answer"`
		}
		body := r.Call(status, method, "/v1/sessions/s/participants"+path, fmt.Sprintf(`{%s "sdp": %q}`, fields, sdp))
		relaytest.Must(t, json.Unmarshal([]byte(body), &answer))
		a.Learn(relaytest.SIPMessage{Body: answer.SDP})
		return answer.SDP
	}
	amr := func(a *relaytest.Agent, payloadType string) string {
		return strings.Replace(a.SDP("tb_granted=1"), "AVP 0 101\n",
			"AVP "+payloadType+"\na=rtpmap:"+payloadType+" AMR/8000\n", 1)
	}
	alice := &relaytest.Agent{Peer: relaytest.NewPeer(t, "alice", "127.0.0.1")}
	bob := &relaytest.Agent{Peer: relaytest.NewPeer(t, "bob", "127.0.0.1")}
	const (
		isAlice = `"id": "alice", "uri": "sip:alice@example.com", "implicit_request": true,`
		isBob   = `"id": "bob", "uri": "sip:bob@example.com",`
	)
	answer := offer(alice, http.StatusCreated, http.MethodPost, "", isAlice, amr(alice, "106"))
	relaytest.Contains(t, answer, "RTP/AVP 106", "tb_granted=1")
	relaytest.Contains(t, offer(alice, http.StatusOK, http.MethodPost, "", isAlice, amr(alice, "106")), answer)
	reply := r.Call(http.StatusBadRequest, http.MethodPost, "/v1/sessions/s/participants",
		fmt.Sprintf(`{%s "sdp": %q}`, isBob, bob.SDP("")))
	relaytest.Contains(t, reply, "sdp:", "AMR/8000")
	offer(bob, http.StatusCreated, http.MethodPost, "", isBob, amr(bob, "97"))

	packet := alice.Packet(1)
	packet[1] = 106
	relaytest.SendTo(t, alice.RTP, alice.Server.RTP, packet)
	if heard := relaytest.Receive(t, bob.RTP, relaytest.Timeout); heard[1] != 97 {
		t.Errorf("bob got the payload type %d", heard[1])
	}
	onHold := strings.Replace(amr(bob, "97"), "t=0 0\n", "t=0 0\na=sendonly\n", 1)
	relaytest.Contains(t, offer(bob, http.StatusOK, http.MethodPatch, "/bob", "", onHold), "a=recvonly")
	if p := r.View("s").Participants[1]; !p.Hold || !strings.Contains(p.SDP, "sendonly") {
		t.Errorf("bob is %+v", p)
	}
}
