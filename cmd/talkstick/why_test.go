package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/audio"
)

const (
	hostileNick = "</script><img src=x onerror=window.struck=1>\u202e"
	shownNick   = `</script><img src=x onerror=window.struck=1>\u202e (alice)`
)

// dispute is a recorded session in which Alice talks, Bob waits, Carol is denied and Dave never asks.
type dispute struct {
	*testRelay
	alice *peer
}

func startDispute(t *testing.T) *dispute {
	r := startRelay(t)
	r.open(`{"id": "s", "record": true, "timers": {"t1": "1h", "t2": "1h"}}`)
	alice, bob := r.join("s", "alice", fmt.Sprintf(`"nick": %q`, hostileNick)), r.join("s", "bob", `"nick": "Bob"`, `"queuing": true`)
	carol := r.join("s", "carol", `"nick": "Carol"`)
	r.join("s", "dave", `"nick": "Dave"`)
	alice.takeFloor()
	alice.talk(1, 2, 3)
	bob.hears(alice, 1, 2, 3)
	bob.send(mbcp.Request{})
	bob.expect("queue_status")
	carol.send(mbcp.Request{})
	carol.expect("deny")
	return &dispute{r, alice}
}

func TestSettlingADisputeByCommand(t *testing.T) {
	t.Parallel()
	d := startDispute(t)
	why := talkstick(t, "why", "s", "Carol", "--data", d.data, "--zone", "UTC").succeeds(t)
	contains(t, why, "UTC  Denied: "+shownNick+" had the floor", "Carol (carol) has no queuing. [entries ")
	file := filepath.Join(t.TempDir(), "s.journal")
	d.replay("s", "--format", "journal", "-o", file)
	if elsewhere := talkstick(t, "why", "sip:carol@example.com", "--file", file, "--zone", "UTC").succeeds(t); elsewhere != why {
		t.Errorf("from the saved file:\n%s", elsewhere)
	}
	contains(t, talkstick(t, "what-if", "s", "--api", d.url, "--queuing", "carol=on").succeeds(t), "was denied", "queued in place 2", "hypothetical")

	talkstick(t, "why", "s", "Carl", "--data", d.data).failsWith(t, 1, "did you mean Carol (carol)")
	talkstick(t, "why", "ss", "carol", "--data", d.data).failsWith(t, 1, "did you mean s?")
	talkstick(t, "why", "s", "--data", d.data).failsWith(t, 2, "<participant>")
	talkstick(t, "what-if", "s", "--data", d.data).failsWith(t, 2, "--timer")
	talkstick(t, "what-if", "s", "--data", d.data, "--timer", "t2=0s").failsWith(t, 2, "t2")

	d.Kill()
	d.start()
	contains(t, talkstick(t, "why", "s", "bob", "--data", d.data).succeeds(t), "Is waiting for the floor", "after a crash")
}

func TestSettlingADisputeByAPI(t *testing.T) {
	t.Parallel()
	d := startDispute(t)
	get := func(status int, path string) string { return d.call(status, http.MethodGet, "/v1/sessions/"+path, "") }
	var answer struct{ Attempts []struct{ Outcome string } }
	must(t, json.Unmarshal([]byte(get(http.StatusOK, "s/why?participant=Carol&at=1s")), &answer))
	if len(answer.Attempts) != 1 || answer.Attempts[0].Outcome != "denied" {
		t.Errorf("got %+v", answer)
	}
	contains(t, get(http.StatusOK, "s/timeline?participant=bob"), `"outcome":"waiting"`, `"partial":true`)
	for _, format := range []string{"json", "html", "pcap"} {
		if get(http.StatusOK, "s/replay?format="+format) != d.replay("s", "--format", format) {
			t.Errorf("the API's %s is not the command's", format)
		}
	}
	contains(t, get(http.StatusBadRequest, "s/why"), "participant")
	contains(t, get(http.StatusBadRequest, "s/timeline?at=noon"), "at: must be")
	contains(t, get(http.StatusBadRequest, "s/replay?format=xml"), "format: must be")
	contains(t, get(http.StatusNotFound, "s/why?participant=Carl"), "did you mean Carol")
	contains(t, get(http.StatusNotFound, "ss/timeline"), "did you mean s?")
	contains(t, get(http.StatusConflict, "s/replay?format=wav&participant=dave"), "no voice is recorded")
	for _, route := range []string{"why", "timeline", "replay"} {
		if status, _ := d.callAs(auditorToken, http.MethodGet, "/v1/sessions/s/"+route, ""); status != http.StatusForbidden {
			t.Errorf("%s answers the auditor with %d", route, status)
		}
	}

	page, err := httpClient.Get(d.url)
	must(t, err)
	defer page.Body.Close()
	policy := page.Header.Get("Content-Security-Policy")
	if contains(t, policy, "default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"); strings.Contains(policy, "unsafe") {
		t.Errorf("the console's policy is %s", policy)
	}
	d.call(http.StatusNotFound, http.MethodGet, "/console/none.js", "")
}

func TestAHandsetsOwnJournalMakesItsStateExact(t *testing.T) {
	t.Parallel()
	r, file := startRelay(t), filepath.Join(t.TempDir(), "bob.journal")
	r.open(patient)
	bob, alice := r.startHandset("bob", "--journal", file), r.join("s", "alice")
	alice.takeFloor()
	bob.says("The floor goes to")
	contains(t, r.replay("s", "--handset", file),
		"U bob: has_no_permission (exact, from its own journal)", "U alice: has_permission (inferred from the traffic)")

	r.open(`{"id": "other"}`)
	r.join("other", "carol")
	talkstick(t, "replay", "other", "--data", r.data, "--handset", file).failsWith(t, 1, "bob.journal", "nobody in session other")
}

func TestWhyFromAHandsetsOwnJournal(t *testing.T) {
	t.Parallel()
	r, folder := startRelay(t), t.TempDir()
	r.open(patient)
	alice := r.join("s", "alice", `"max_priority": 3`)
	wav, _ := speech(audio.Rate)
	talk, denied, waited := fileWith(t, "speech.wav", wav), filepath.Join(folder, "denied"), filepath.Join(folder, "waited")
	r.join("s", "dave")
	alice.send(mbcp.Request{Priority: mbcp.PriorityPreemptive})
	alice.expect("granted")
	// At a lower priority, Bob would give up before the Deny if his request crossed the Taken that greets him.
	r.handset("bob", "--no-queue", "--priority", "3", "--talk", talk, "--journal", denied)
	contains(t, talkstick(t, "why", "bob", "--file", denied).succeeds(t), "Denied: someone else had the floor", "Its own journal says more.")

	carol := r.startHandset("carol", "--talk", talk, "--journal", waited)
	eventually(t, "the handset is told its place", func() bool {
		return strings.Contains(talkstick(t, "why", "carol", "--file", waited).stdout, "queued the request in place 1")
	})
	alice.send(mbcp.Release{IgnoreSeq: true})
	carol.succeeds()
	contains(t, talkstick(t, "why", "carol", "--file", waited).succeeds(t), ", then had the floor for", "let go of the button")
}

func TestWhyAtAParticipatingRelay(t *testing.T) {
	p := startRelayPair(t, patient, `{"id": "s", "role": "participating"}`)
	alice, bob := p.behind("alice"), p.behind("bob")
	alice.takeFloor()
	bob.send(mbcp.Request{})
	bob.expect("deny")
	p.controlling.call(http.StatusOK, http.MethodPost, "/v1/sessions/s/revoke", "")
	alice.expect("revoke")
	contains(t, talkstick(t, "why", "s", "bob", "--data", p.participating.data).succeeds(t), "Denied: someone else had the floor")
	contains(t, talkstick(t, "why", "s", "alice", "--data", p.participating.data).succeeds(t), "took the floor back with reason 6: no resources")
	talkstick(t, "what-if", "s", "--data", p.participating.data, "--queuing", "on").failsWith(t, 1, "controlling relay's journal")
}

func TestSearchingSessions(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(`{"id": "north", "group": "sip:fire@example.com"}`)
	r.join("north", "alice", `"nick": "Engine 7"`)
	r.call(http.StatusOK, http.MethodDelete, "/v1/sessions/north", "")
	r.open(`{"id": "south"}`)
	r.join("south", "bob")
	between := r.view("south").Opened.UTC()
	for want, searches := range map[string][][]string{
		"north": {{"--participant", "engine 7"}, {"--group", "sip:fire@example.com"}, {"--to", between.Add(-time.Microsecond).Format(time.RFC3339Nano)}},
		"south": {{"--participant", "sip:bob@example.com"}, {"--from", between.Format(time.RFC3339Nano)}},
	} {
		for _, flags := range searches {
			list := talkstick(t, append([]string{"sessions", "--data", r.data}, flags...)...).succeeds(t)
			if !strings.Contains(list, want) || strings.Count(list, "\n") != 2 {
				t.Errorf("%q should find only %s:\n%s", flags, want, list)
			}
		}
	}
}
