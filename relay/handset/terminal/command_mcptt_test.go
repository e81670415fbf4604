package terminal_test

import (
	"net/http"
	"path/filepath"
	"slices"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func expectSpeech(t *testing.T, heard string, spoken []int16) {
	t.Helper()
	got := relaytest.SamplesOf(t, relaytest.ContentOf(t, heard))
	if !slices.Equal(got, audio.MuLaw.Decode(nil, audio.MuLaw.Encode(nil, spoken))) {
		t.Errorf("%d samples were heard that are not the %d spoken", len(got), len(spoken))
	}
}

func TestMCPTTHandsetPreemptsByAnEmergency(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(`{"id": "s", "timers": {"t1": "2m", "t2": "2m", "t3": "100ms"}}`)
	heard := filepath.Join(t.TempDir(), "heard.wav")
	file, spoken := relaytest.Speech(audio.Rate)
	bob := r.StartHandset("bob", "--mcptt", "--srtp", "--listen", heard)
	carol := r.Join("s", "carol", `"max_priority": 3`)
	carol.Send(mbcp.Request{Priority: mbcp.PriorityPreemptive})
	carol.Expect("granted")

	r.RunHandset("alice", "--mcptt", "--emergency", "--talk", relaytest.FileWith(t, "speech.wav", file)).Succeeds(t)
	carol.Expect("revoke")
	relaytest.Contains(t, r.Command("replay", "s").Succeeds(t), "floor_request emergency")
	bob.Says("The session is in an emergency")
	r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/s", "")
	bob.Succeeds()
	expectSpeech(t, heard, spoken)
	relaytest.Talkstick(t, "handset", "s", "--id", "a", "--mcptt", "--text", "hi").FailsWith(t, 2, "has no messages")
}

func TestMCPTTHandsetsDial(t *testing.T) {
	t.Parallel()
	r := relaytest.StartSIPRelay(t)
	heard := filepath.Join(t.TempDir(), "heard.wav")
	file, spoken := relaytest.Speech(audio.Rate)
	speech := relaytest.FileWith(t, "speech.wav", file)
	bob := r.StartDialling("bob", relaytest.FireGroup, "--mcptt", "--listen", heard)
	bob.Says("Joined")
	r.StartDialling("alice", relaytest.FireGroup, "--mcptt", "--call-type", "chat", "--srtp", "--imminent-peril",
		"--priority", "2", "--talk", speech).Succeeds()
	bob.Says("The session is in imminent peril")
	pat := r.StartDialling("pat", relaytest.FireGroup, "--emergency")
	bob.Says("The session is in an emergency")

	session := r.Session("fire-")
	r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/"+session+"/emergency", "")
	bob.Says("The emergency is over")
	r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/"+session, "")
	pat.Succeeds()
	bob.Succeeds()
	expectSpeech(t, heard, spoken)
	relaytest.Contains(t, r.Command("why", session, "alice").Succeeds(t), "by joining", "imminent peril")

	wrong := r.StartDialling("alice", relaytest.FireGroup, "--mcptt", "--call-type", "broadcast")
	if wrong.Wait() == nil {
		t.Error("a chat group has taken a broadcast")
	}
	relaytest.Contains(t, wrong.Log(), "118 sip:fire@example.com is a chat group (404)")
}

func TestTheEmergencyKeyIsGuarded(t *testing.T) {
	relaytest.Needs(t, "tmux")
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(relaytest.UntimedSession)
	bob := startPane(t, r, "bob")
	bob.tmux("send", "e")
	bob.shows("i imminent peril")
	bob.tmux("send", "x", "e", "i")
	bob.shows("Your alarm is raised")
	if kind := r.View("s").Emergency.InForce(); kind != controller.ImminentPeril {
		t.Errorf("the session is in %q", kind)
	}
	bob.shows("IMMINENT PERIL")
	bob.tmux("send", "e", "c")
	bob.shows("may_end_emergency")
}
