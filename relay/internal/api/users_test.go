package api_test

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/talkstick/talkstick/relay"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func signIn(r *relaytest.Relay, status int, secret, nonce string) string {
	r.T.Helper()
	return r.CallWith(status, "", "POST", "/v1/sign-in", fmt.Sprintf(`{"invitation": %q, "nonce": %q}`, secret, nonce))
}

func handlingLog(r *relaytest.Relay) string {
	r.T.Helper()
	return r.CallWith(http.StatusOK, relaytest.AuditorToken, "GET", "/v1/handling", "")
}

func TestAnInvitationSignsInOnce(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.AddUser("vera")
	link, secret := r.Invite("vera")
	if link != r.URL+"/talk/#"+secret {
		t.Errorf("the link is %s", link)
	}
	const nonce = "the page's own random text"
	token := r.Field(signIn(r, http.StatusOK, secret, nonce), "token")
	if again := r.Field(signIn(r, http.StatusOK, secret, nonce), "token"); again != token {
		t.Error("a repeated call gets another token")
	}
	relaytest.Contains(t, signIn(r, http.StatusGone, secret, ""), "used already")
	relaytest.Contains(t, signIn(r, http.StatusUnauthorized, secret[1:], ""), "the whole link")
	signIn(r, http.StatusUnauthorized, token, "")
	brief := r.Call(http.StatusCreated, "POST", "/v1/users/vera/invitations", `{"expires_in": "1ns"}`)
	_, expired, _ := strings.Cut(r.Field(brief, "url"), "#")
	relaytest.Contains(t, signIn(r, http.StatusGone, expired, ""), "has expired")

	relaytest.Contains(t, r.CallWith(http.StatusOK, token, "GET", "/v1/me", ""), `"id":"vera"`)
	r.CallWith(http.StatusNoContent, token, "POST", "/v1/sign-out", "")
	r.CallWith(http.StatusUnauthorized, token, "GET", "/v1/me", "")
	signIn(r, http.StatusGone, secret, nonce)

	relaytest.Eventually(t, "guessing is held up", func() bool {
		status, _ := r.CallAs("", "POST", "/v1/sign-in", `{"invitation": "guess"}`)
		return status == http.StatusTooManyRequests
	})
}

func TestAnotherSiteGetsNothingFromASignedInBrowser(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	token := r.AddUser("vera", "operator")
	_, secret := r.Invite("vera")
	for _, call := range []struct {
		method, path, body string
		status             int
	}{
		{"POST", "/v1/sign-in", `{"invitation": "` + secret + `"}`, http.StatusOK},
		{"OPTIONS", "/v1/sessions", "", http.StatusUnauthorized},
		{"POST", "/v1/sessions?access_token=" + token, "", http.StatusUnauthorized},
	} {
		request, err := http.NewRequest(call.method, r.URL+call.path, strings.NewReader(call.body))
		relaytest.Must(t, err)
		request.Header.Set("Origin", "https://elsewhere.example")
		request.Header.Set("Cookie", "token="+token)
		response, err := relaytest.HTTPClient.Do(request)
		relaytest.Must(t, err)
		response.Body.Close()
		granted := response.Header.Get("Set-Cookie") + response.Header.Get("Access-Control-Allow-Origin")
		if response.StatusCode != call.status || granted != "" {
			t.Errorf("%s %s gives %s, with %v", call.method, call.path, response.Status, response.Header)
		}
	}
}

func TestALostPhoneIsLockedOutAtOnce(t *testing.T) {
	t.Parallel()
	for name, lockOut := range map[string]func(*relaytest.Relay){
		"removed":  func(r *relaytest.Relay) { r.Call(http.StatusNoContent, "DELETE", "/v1/users/vera", "") },
		"password": func(r *relaytest.Relay) { r.Call(http.StatusOK, "PATCH", "/v1/users/vera", `{"password": "x"}`) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := relaytest.StartSIPRelay(t)
			token := r.AddUser("vera", "supervisor")
			r.AddGroup("night", "vera", "bob")
			_, unused := r.Invite("vera")
			vera := r.Agent("vera", "udp")
			bob := r.Agent("bob", "udp")
			vera.Register()
			vera.Dial("sip:night@example.com", vera.SDP())
			bob.Dial("sip:night@example.com", bob.SDP())
			night := r.Session("night")
			r.Open(relaytest.UntimedSession)
			r.Join("s", "vera")
			events := openEvents(r.Relay, token, night)

			r.Call(http.StatusOK, "PATCH", "/v1/users/vera", `{"nick": "V", "password": "vera-secret"}`)
			relaytest.Contains(t, r.Call(http.StatusOK, "GET", "/v1/registrations", ""), "sip:vera@example.com")
			r.AwaitPeople(night, "vera bob")

			lockOut(r.Relay)
			if left := len(r.View(night).Participants) + len(r.View("s").Participants); left != 1 {
				t.Errorf("%d participants are left, and not only Bob", left)
			}
			vera.Answers("BYE", "200 OK", "")
			_, err := io.Copy(io.Discard, events)
			relaytest.Must(t, err)
			r.CallWith(http.StatusUnauthorized, token, "GET", "/v1/me", "")
			signIn(r.Relay, http.StatusUnauthorized, unused, "")
			relaytest.Contains(t, r.Call(http.StatusOK, "GET", "/v1/registrations", ""), `"registrations":[]`)
			vera.NewDialog("sip:vera@example.com")
			vera.Gets(403, vera.Compose("REGISTER", "", vera.Credentials("REGISTER", "vera-secret")))
		})
	}
}

func openEvents(r *relaytest.Relay, token, session string) io.Reader {
	request, err := http.NewRequest(http.MethodGet, r.URL+"/v1/sessions/"+session+"/events", nil)
	relaytest.Must(r.T, err)
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := relaytest.HTTPClient.Do(request)
	relaytest.Must(r.T, err)
	r.T.Cleanup(func() { response.Body.Close() })
	if response.StatusCode != http.StatusOK {
		r.T.Fatalf("the event stream gives %s", response.Status)
	}
	return response.Body
}

func TestUsersAndGroupsArePatchedAndChecked(t *testing.T) {
	t.Parallel()
	r := relaytest.StartSIPRelay(t)
	const tina = `{"id": "tina", "uri": "tel:+1-555-0100", "password": "+15550100-secret"}`
	const night = `{"id": "night", "uri": "sip:night@example.com", "timers": {"t1": "1m", "t4": "0s"},
		"members": [{"uri": "sip:alcie@example.com"}, {"uri": "tel:+15550100"}]}`
	for _, step := range []struct {
		status                   int
		method, path, body, want string
	}{
		{201, "POST", "/v1/users", tina, `"has_password":true`},
		{200, "POST", "/v1/users", tina, `"roles":[]`},
		{409, "POST", "/v1/users", `{"id": "TINA", "uri": "sip:t@example.com"}`, "another user tina"},
		{400, "POST", "/v1/users", `{"id": "b", "uri": "SIP:bob@Example.com"}`, "uri: "},
		{400, "POST", "/v1/users", `{"id": "a b", "uri": "sip:b@example.com"}`, "id: "},
		{400, "POST", "/v1/users", `{"id": "b", "uri": "sip:b@example.com", "roles": ["boss"]}`, "roles: "},
		{201, "POST", "/v1/users", `{"id": "web", "uri": "sip:web@example.com"}`, `"has_password":false`},
		{400, "PATCH", "/v1/users/tina", `{"username": "t"}`, "password: must be given again"},
		{400, "PATCH", "/v1/users/tina", `{"nik": null}`, "unknown field"},
		{404, "GET", "/v1/users/tna", "", "did you mean tina?"},
		{200, "GET", "/v1/users/alice", "", `"groups":["crew","fire"],"has_password":true,"read_only":true`},
		{409, "DELETE", "/v1/users/alice", "", "settings file"},
		{409, "PUT", "/v1/groups/fire/members/tina", "", "settings file"},
		{201, "POST", "/v1/groups", night, "did you mean sip:alice@example.com?"},
		{200, "POST", "/v1/groups", night, `"type":"chat"`},
		{200, "PATCH", "/v1/groups/night", `{"timers": {"t2": "2m"}}`, `{"t1":"1m0s","t2":"2m0s","t4":"0s"}`},
		{400, "PATCH", "/v1/groups/night", `{"timers": {"t2": 5}}`, "timers.t2: "},
		{400, "PUT", "/v1/groups/night/members/web", `{"max_priority": 9}`, "max_priority"},
		{200, "PUT", "/v1/groups/night/members/web", `{"max_priority": 3}`, `"max_priority":3`},
		{200, "PUT", "/v1/groups/night/members/web", "", `"max_priority":3`},
		{200, "PATCH", "/v1/users/web", `{"uri": "sip:web@example.org"}`, `"groups":["night"]`},
	} {
		answer := r.Call(step.status, step.method, step.path, step.body)
		relaytest.Contains(t, answer, step.want)
		if strings.Contains(answer, "secret") || strings.Contains(answer, "ha1") {
			t.Errorf("%s %s shows a password: %s", step.method, step.path, answer)
		}
	}
	phone := r.Agent("+15550100", "udp")
	phone.Register()
	phone.Dial("sip:night@example.com", phone.SDP())
	r.AwaitPeople(r.Session("night"), "+1-555-0100")

	web := r.Agent("web", "udp")
	web.NewDialog("sip:night@example.com")
	web.Gets(403, web.Compose("INVITE", web.SDP(), web.Credentials("INVITE", "")))

	r.Call(http.StatusNoContent, "DELETE", "/v1/groups/night", "")
	phone.Answers("BYE", "200 OK", "")
}

func TestTheHandlingLogSaysWhoDidWhat(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	dora := r.AddUser("dora", "dispatcher")
	olga := r.AddUser("olga", "operator")
	ada := r.AddUser("ada", "auditor")
	r.Open(strings.Replace(relaytest.UntimedSession, "{", `{"record": true, `, 1))
	alice := r.Join("s", "alice")
	bob := r.Join("s", "bob")
	alice.TakeFloor()
	alice.Speak(1, bob)
	r.CallWith(http.StatusOK, dora, "POST", "/v1/sessions/s/revoke", "")
	r.CallWith(http.StatusNoContent, dora, "DELETE", "/v1/sessions/s/participants/bob", "")
	r.CallWith(http.StatusOK, dora, "GET", "/v1/sessions/s/replay?format=pcap", "")
	r.CallWith(http.StatusOK, olga, "GET", "/v1/sessions/s/journal?content=true", "")
	r.CallWith(http.StatusOK, olga, "PATCH", "/v1/users/dora", `{"password": "hunter2"}`)
	r.Call(http.StatusOK, "DELETE", "/v1/sessions/s", "")
	warrant := relaytest.ContentOf(t, warrantFile(t, "sip:alice@example.com", true))
	r.CallWith(http.StatusOK, ada, "POST", "/v1/exports", string(warrant))
	relaytest.Contains(t, handlingLog(r),
		`"by":"dora","action":"floor_revoked"`,
		`"by":"dora","action":"participant_removed","detail":"DELETE /v1/sessions/s/participants/bob"`,
		`"by":"dora","action":"recording_downloaded"`,
		`"by":"olga","action":"recording_downloaded"`,
		`"by":"olga","action":"user_changed","detail":"dora: a new password"`,
		`"by":"the operator's token","action":"session_ended"`,
		`"by":"ada","action":"exported"`)
	if report := r.CallWith(http.StatusOK, ada, "POST", "/v1/verify", ""); strings.Contains(report, "problems") {
		t.Errorf("the journal does not verify: %s", report)
	}
}

func TestACallThatChangesNothingIsNotOnRecordAsAnAct(t *testing.T) {
	t.Parallel()
	const emergency = "/v1/sessions/s/emergency"
	r := relaytest.Start(t)
	dora := r.AddUser("dora", "dispatcher")
	r.Open(relaytest.UntimedSession)
	r.Join("s", "alice")
	twice := func(method, path, body string) {
		for range 2 {
			r.CallWith(http.StatusOK, dora, method, path, body)
		}
	}
	twice("DELETE", emergency, "")
	twice("POST", emergency+"/acknowledge", "")
	twice("DELETE", "/v1/sessions/s/queue", "")
	twice("POST", emergency, `{"participant": "alice"}`)
	twice("POST", emergency+"/acknowledge", "")
	twice("DELETE", emergency, "")
	log := handlingLog(r)
	for action, want := range map[string]int{
		"emergency_started": 1, "emergency_acknowledged": 1, "emergency_ended": 1,
		"queue_cancelled": 0, "session_changed": 0,
	} {
		if got := strings.Count(log, action); got != want {
			t.Errorf("the log has %s %d times, want %d", action, got, want)
		}
	}
}

func TestARevokeIsOnRecordThoughItsCallerHangsUp(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	dora := r.AddUser("dora", "dispatcher")
	r.Open(relaytest.UntimedSession)
	alice := r.Join("s", "alice")
	r.Join("s", "bob")
	alice.TakeFloor()
	const tries = 20 // since the journal is often quicker than the hanging up
	for range tries {
		conn, err := net.Dial("tcp", strings.TrimPrefix(r.URL, "http://"))
		relaytest.Must(t, err)
		_, err = fmt.Fprintf(conn, "POST /v1/sessions/s/revoke HTTP/1.0\r\nAuthorization: Bearer %s\r\n\r\n", dora)
		relaytest.Must(t, err)
		relaytest.Must(t, conn.Close())
	}
	alice.Expect("revoke")
	relaytest.Eventually(t, "the handling log names her each time", func() bool {
		return strings.Count(handlingLog(r), `"by":"dora","action":"floor_revoked"`) == tries
	})
	// No crash can part this record from the revoke, since they are one entry.
	relaytest.Contains(t, r.Call(http.StatusOK, "GET", "/v1/sessions/s/timeline", ""), "dora took the floor back")
}

func TestExportsWarrantsAndErasuresWaitForASecondAuditor(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t, "--config", relaytest.FileWith(t, "settings.yaml", "second_auditor: true"))
	ada := r.AddUser("ada", "auditor")
	ben := r.AddUser("ben", "auditor")
	bensByAda := r.Field(r.CallWith(http.StatusCreated, ada, "POST", "/v1/users/ben/tokens", ""), "token")
	r.Open(relaytest.UntimedSession)
	r.Call(http.StatusOK, "DELETE", "/v1/sessions/s", "")
	warrant := string(relaytest.ContentOf(t, warrantFile(t, "sip:alice@example.com", true)))
	ask := func(token, path, body string) string {
		refusal := r.CallWith(http.StatusConflict, token, "POST", path, body)
		return "/v1/approvals/" + regexp.MustCompile(`approve (\w+)`).FindStringSubmatch(refusal)[1]
	}
	for _, call := range []struct {
		path, body string
		status     int
	}{
		{"/v1/exports", warrant, http.StatusOK},
		{"/v1/warrants", warrant, http.StatusCreated},
		{"/v1/erasures", `{"session": "s", "reference": "0417"}`, http.StatusNoContent},
	} {
		request := ask(ada, call.path, call.body)
		if again := ask(ada, call.path, call.body); again != request {
			t.Errorf("to ask again makes %s beside %s", again, request)
		}
		for _, same := range []string{ada, bensByAda, relaytest.AuditorToken} {
			r.CallWith(http.StatusForbidden, same, "POST", request, "")
		}
		r.CallWith(http.StatusOK, ben, "POST", request, "")
		otherTerms := ask(ada, call.path, strings.Replace(call.body, "0417", "0418", 1))
		otherAsker := ask(ben, call.path, call.body)
		r.CallWith(call.status, ada, "POST", call.path, call.body)
		for _, open := range []string{otherTerms, otherAsker, ask(ada, call.path, call.body)} {
			r.CallWith(http.StatusNoContent, ben, "DELETE", open, "")
		}
	}
	relaytest.Contains(t, r.CallWith(http.StatusOK, ben, "GET", "/v1/approvals", ""), `"approvals":[]`)
	relaytest.Contains(t, handlingLog(r), `"by":"ben","action":"approved"`, `"by":"ada","action":"session_erased"`)
}

func TestUsersOutliveRetentionAndSalvage(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t, "--config", relaytest.FileWith(t, "settings.yaml",
		"{retention: {metadata: 1s}, checkpoints: 100ms}"))
	vera := r.AddUser("vera")
	r.AddGroup("fire", "vera")
	r.Open(relaytest.UntimedSession)
	r.Call(http.StatusOK, "DELETE", "/v1/sessions/s", "")
	relaytest.Eventually(t, "retention has run", func() bool {
		status, _ := r.CallAs(relaytest.OperatorToken, "GET", "/v1/sessions/s", "")
		return status == http.StatusNotFound
	})
	relaytest.Must(t, r.Stop())
	salvaged := filepath.Join(t.TempDir(), "salvaged")
	_, err := relay.Salvage(t.Context(), r.Data, salvaged)
	relaytest.Must(t, err)
	r.Args = append(r.Args, "--data", salvaged)
	relaytest.Contains(t, r.Start().CallWith(http.StatusOK, vera, "GET", "/v1/me", ""), "sip:fire@example.com")
}

func TestUsersReachAStandby(t *testing.T) {
	t.Parallel()
	c := relaytest.StartCluster(t, 1)
	a := c.Relay("a", relaytest.LongTimeout).Start()
	vera := a.AddUser("vera", "operator")
	b := c.Relay("b", relaytest.LongTimeout).Launch()
	relaytest.AwaitActive(a, b)
	lost := a.AddUser("lost")
	awaitStatus := func(token string, want int) {
		relaytest.Eventually(t, fmt.Sprint("the standby answers ", want), func() bool {
			status, _ := b.CallAs(token, "GET", "/v1/me", "")
			return status == want
		})
	}
	awaitStatus(lost, http.StatusOK)
	b.CallWith(http.StatusServiceUnavailable, vera, "DELETE", "/v1/users/lost", "")
	a.CallWith(http.StatusNoContent, vera, "DELETE", "/v1/users/lost", "")
	awaitStatus(lost, http.StatusUnauthorized)
	a.CallWith(http.StatusOK, vera, "POST", "/v1/handover", "")
	b.Await("/readyz")
	b.CallWith(http.StatusOK, vera, "PATCH", "/v1/users/vera", `{"nick": "Vera"}`)
}

func TestSIGHUPLocksOutAndSaysWhatItIgnores(t *testing.T) {
	t.Parallel()
	r := relaytest.StartSIPProcess(t, "ring_time: 30s")
	_, secret := r.Invite("bob")
	token := r.Field(signIn(r.Relay, http.StatusOK, secret, ""), "token")
	bob := r.Agent("bob", "udp")
	bob.Dial(relaytest.FireGroup, bob.SDP())
	r.Edit("bob-secret", "changed")
	r.Edit("ring_time: 30s", "ring_time: 40s")
	r.Edit(`{uri: "sip:pat@example.com"}]`, `{uri: "sip:pta@example.com"}]`)
	r.Signal(syscall.SIGHUP)
	bob.Answers("BYE", "200 OK", "")
	r.CallWith(http.StatusUnauthorized, token, "GET", "/v1/me", "")
	relaytest.Eventually(t, "it is logged", func() bool { return strings.Contains(r.Log(), "settings reloaded") })
	relaytest.Contains(t, r.Log(), "keys=sip.ring_time\n", "did you mean sip:pat@example.com?")
}
