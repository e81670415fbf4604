package api_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

const (
	hostileNick = "</script><img src=x onerror=window.struck=1>\u202e"
	shownNick   = `</script><img src=x onerror=window.struck=1>\u202e (alice)`
)

// dispute is a recorded session in which Alice talks, Bob waits, Carol is denied and Dave never asks.
type dispute struct {
	*relaytest.Relay
	alice *relaytest.Peer
}

func startDispute(r *relaytest.Relay) *dispute {
	r.Open(`{"id": "s", "record": true, "timers": {"t1": "1h", "t2": "1h"}}`)
	alice := r.Join("s", "alice", fmt.Sprintf(`"nick": %q`, hostileNick))
	bob := r.Join("s", "bob", `"nick": "Bob"`, `"queuing": true`)
	carol := r.Join("s", "carol", `"nick": "Carol"`)
	r.Join("s", "dave", `"nick": "Dave"`)
	alice.TakeFloor()
	alice.Talk(1, 2, 3)
	bob.Hears(alice, 1, 2, 3)
	bob.Send(mbcp.Request{})
	bob.Expect("queue_status")
	carol.Send(mbcp.Request{})
	carol.Expect("deny")
	return &dispute{r, alice}
}

func TestSettlingADisputeByCommand(t *testing.T) {
	t.Parallel()
	d := startDispute(relaytest.StartProcess(t))
	why := relaytest.Talkstick(t, "why", "s", "Carol", "--data", d.Data, "--zone", "UTC").Succeeds(t)
	relaytest.Contains(t, why, "UTC  Denied: "+shownNick+" had the floor", "Carol (carol) has no queuing. [entries ")
	file := filepath.Join(t.TempDir(), "s.journal")
	d.Replay("s", "--format", "journal", "-o", file)
	elsewhere := relaytest.Talkstick(t, "why", "sip:carol@example.com", "--file", file, "--zone", "UTC").Succeeds(t)
	if elsewhere != why {
		t.Errorf("from the saved file:\n%s", elsewhere)
	}
	printed := relaytest.Talkstick(t, "what-if", "s", "--api", d.URL, "--queuing", "carol=on").Succeeds(t)
	relaytest.Contains(t, printed, "was denied", "queued in place 2", "hypothetical")

	relaytest.Talkstick(t, "why", "s", "Carl", "--data", d.Data).FailsWith(t, 1, "did you mean Carol (carol)")
	relaytest.Talkstick(t, "why", "ss", "carol", "--data", d.Data).FailsWith(t, 1, "did you mean s?")
	relaytest.Talkstick(t, "why", "s", "--data", d.Data).FailsWith(t, 2, "<participant>")
	relaytest.Talkstick(t, "what-if", "s", "--data", d.Data).FailsWith(t, 2, "--timer")
	relaytest.Talkstick(t, "what-if", "s", "--data", d.Data, "--timer", "t2=0s").FailsWith(t, 2, "t2")

	d.Kill()
	d.Start()
	printed = relaytest.Talkstick(t, "why", "s", "bob", "--data", d.Data).Succeeds(t)
	relaytest.Contains(t, printed, "Is waiting for the floor", "after a crash")
}

func TestSettlingADisputeByAPI(t *testing.T) {
	t.Parallel()
	d := startDispute(relaytest.Start(t))
	get := func(status int, path string) string { return d.Call(status, http.MethodGet, "/v1/sessions/"+path, "") }
	var answer struct{ Attempts []struct{ Outcome string } }
	relaytest.Must(t, json.Unmarshal([]byte(get(http.StatusOK, "s/why?participant=Carol&at=1s")), &answer))
	if len(answer.Attempts) != 1 || answer.Attempts[0].Outcome != "denied" {
		t.Errorf("got %+v", answer)
	}
	relaytest.Contains(t, get(http.StatusOK, "s/timeline?participant=bob"), `"outcome":"waiting"`, `"partial":true`)
	for _, format := range []string{"json", "html", "pcap"} {
		if get(http.StatusOK, "s/replay?format="+format) != d.Replay("s", "--format", format) {
			t.Errorf("the API's %s is not the command's", format)
		}
	}
	relaytest.Contains(t, get(http.StatusBadRequest, "s/why"), "participant")
	relaytest.Contains(t, get(http.StatusBadRequest, "s/timeline?at=noon"), "at: must be")
	relaytest.Contains(t, get(http.StatusBadRequest, "s/replay?format=xml"), "format: must be")
	relaytest.Contains(t, get(http.StatusNotFound, "s/why?participant=Carl"), "did you mean Carol")
	relaytest.Contains(t, get(http.StatusNotFound, "ss/timeline"), "did you mean s?")
	relaytest.Contains(t, get(http.StatusConflict, "s/replay?format=wav&participant=dave"), "no sound to write")
	for _, route := range []string{"why", "timeline", "replay"} {
		status, _ := d.CallAs(relaytest.AuditorToken, http.MethodGet, "/v1/sessions/s/"+route, "")
		if status != http.StatusForbidden {
			t.Errorf("%s answers the auditor with %d", route, status)
		}
	}

	page, err := relaytest.HTTPClient.Get(d.URL)
	relaytest.Must(t, err)
	defer page.Body.Close()
	policy := page.Header.Get("Content-Security-Policy")
	relaytest.Contains(t, policy, "default-src 'none'", "script-src 'self'", "frame-ancestors 'none'")
	if strings.Contains(policy, "unsafe") {
		t.Errorf("the console's policy is %s", policy)
	}
	d.Call(http.StatusNotFound, http.MethodGet, "/console/none.js", "")
}
