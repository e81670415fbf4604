package terminal_test

import (
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"testing"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func TestHandsetsDialOverEachTransport(t *testing.T) {
	t.Parallel()
	tlsSettings, certificate, _ := relaytest.LoopbackCertificate(t)
	r := relaytest.NewSIPRelay(t)
	heard := filepath.Join(t.TempDir(), "heard.wav")
	r.Edit("sip:\n", fmt.Sprintf("%s\nsip:\n  listen_tls: %s\n", relaytest.ContentOf(t, tlsSettings),
		r.Ports.Address(10)))
	r.Start()
	bob := r.StartDialling("bob", "sips:fire@example.com", "--sip", r.Ports.Address(10), "--ca", certificate,
		"--listen", heard)
	bob.Says("Joined")
	pat := r.StartDialling("pat", "sip:fire@"+r.SIP+";transport=tcp")
	pat.Says("Joined")

	file, spoken := relaytest.Speech(audio.Rate)
	r.StartDialling("alice", "sip:fire@example.com", "--talk", relaytest.FileWith(t, "speech.wav", file), "--text",
		"On my way").Succeeds()
	session := r.Session("fire-")
	r.AwaitPeople(session, "bob pat")
	r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/"+session, "")
	relaytest.Contains(t, bob.Succeeds(), "Alice: On my way")
	relaytest.Contains(t, pat.Succeeds(), "Alice: On my way")
	got := relaytest.SamplesOf(t, relaytest.ContentOf(t, heard))
	if !slices.Equal(got, audio.MuLaw.Decode(nil, audio.MuLaw.Encode(nil, spoken))) {
		t.Errorf("bob heard %d samples that are not the %d spoken", len(got), len(spoken))
	}
}

func TestHandsetCallsAUserAndSaysWhyItCannot(t *testing.T) {
	t.Parallel()
	r := relaytest.StartSIPRelay(t)
	run := relaytest.Talkstick(t, "handset", "sip:fire@example.com", "--sip", r.SIP, "--id", "alice")
	run.FailsWith(t, 1, "TALKSTICK_SIP_PASSWORD")
	relaytest.Talkstick(t, "handset", "fire", "--sip", r.SIP, "--id", "alice").FailsWith(t, 2, "SIP URI")
	for uri, reason := range map[string]string{
		"sip:crew@example.com": "not a member (403)", "sip:bob@example.com": "registered (480)",
		"sip:x@example.com": "(404)",
	} {
		pat := r.StartDialling("pat", uri)
		if pat.Wait() == nil {
			t.Errorf("pat has got through to %s", uri)
		}
		relaytest.Contains(t, pat.Log(), reason)
	}

	bob := r.Agent("bob", "udp")
	bob.Register()
	file, _ := relaytest.Speech(audio.Rate)
	alice := r.StartDialling("alice", "sip:call@example.com", "--invite", "sip:bob@example.com", "--talk",
		relaytest.FileWith(t, "speech.wav", file), "--for", "2m")
	alice.Says("You have the floor") // and talks into the buffer
	relaytest.Contains(t, bob.Answers("INVITE", "200 OK", bob.SDP("queuing=1")).Get("From"), "Alice",
		"sip:alice@example.com")
	taken := bob.Expect("taken").(mbcp.Taken)
	if taken.Nick != "Alice" || relaytest.Receive(t, bob.RTP, relaytest.Timeout) == nil {
		t.Errorf("bob has not heard alice: %v", taken)
	}
	bob.Expect("idle")
	bob.Gets(200, bob.Compose("BYE", ""))
	alice.Succeeds()
	relaytest.Contains(t, alice.Log(), "The session has ended")
}
