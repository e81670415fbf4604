package main

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/talkstick/talkstick/cmd/internal/child"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/audio"
)

// startDialling runs a handset that dials with its user's password. Its flags override the ones that it is given here.
func (r *sipRelay) startDialling(id, uri string, flags ...string) *runningHandset {
	r.t.Helper()
	self, err := os.Executable()
	must(r.t, err)
	h := &runningHandset{t: r.t}
	cmd := exec.CommandContext(r.t.Context(), self, append([]string{"handset", uri, "--sip", r.sip, "--id", id, "--save", r.t.TempDir()}, flags...)...)
	cmd.Env, cmd.Stdout = append(os.Environ(), "TALKSTICK_SIP_PASSWORD="+id+"-secret"), &h.stdout
	h.Process, err = child.StartCommand(cmd)
	must(r.t, err)
	r.t.Cleanup(h.Kill)
	return h
}

func TestHandsetsDialOverEachTransport(t *testing.T) {
	t.Parallel()
	tlsSettings, certificate, _ := loopbackCertificate(t)
	r, heard := newSIPRelay(t), filepath.Join(t.TempDir(), "heard.wav")
	r.edit("sip:\n", fmt.Sprintf("%s\nsip:\n  listen_tls: %s\n", contentOf(t, tlsSettings), r.ports.Address(10)))
	r.start()
	bob := r.startDialling("bob", "sips:fire@example.com", "--sip", r.ports.Address(10), "--ca", certificate, "--listen", heard)
	bob.says("Joined")
	pat := r.startDialling("pat", "sip:fire@"+r.sip+";transport=tcp")
	pat.says("Joined")

	file, spoken := speech(audio.Rate)
	r.startDialling("alice", "sip:fire@example.com", "--talk", fileWith(t, "speech.wav", file), "--text", "On my way").succeeds()
	session := r.session("fire-")
	r.awaitPeople(session, "bob pat")
	r.call(http.StatusOK, http.MethodDelete, "/v1/sessions/"+session, "")
	contains(t, bob.succeeds(), "Alice: On my way")
	contains(t, pat.succeeds(), "Alice: On my way")
	if got := samplesOf(t, contentOf(t, heard)); !slices.Equal(got, audio.MuLaw.Decode(nil, audio.MuLaw.Encode(nil, spoken))) {
		t.Errorf("bob heard %d samples that are not the %d spoken", len(got), len(spoken))
	}
}

func TestHandsetCallsAUserAndSaysWhyItCannot(t *testing.T) {
	t.Parallel()
	r := startSIPRelay(t)
	talkstick(t, "handset", "sip:fire@example.com", "--sip", r.sip, "--id", "alice").failsWith(t, 1, "TALKSTICK_SIP_PASSWORD")
	talkstick(t, "handset", "fire", "--sip", r.sip, "--id", "alice").failsWith(t, 2, "SIP URI")
	for uri, reason := range map[string]string{"sip:crew@example.com": "not a member (403)", "sip:bob@example.com": "registered (480)", "sip:x@example.com": "(404)"} {
		pat := r.startDialling("pat", uri)
		if pat.Wait() == nil {
			t.Errorf("pat has got through to %s", uri)
		}
		contains(t, pat.Log(), reason)
	}

	bob := r.agent("bob", "udp")
	bob.register()
	file, _ := speech(audio.Rate)
	alice := r.startDialling("alice", "sip:call@example.com", "--invite", "sip:bob@example.com", "--talk", fileWith(t, "speech.wav", file), "--for", "2m")
	alice.says("You have the floor") // and talks into the buffer
	contains(t, bob.answers("INVITE", "200 OK", bob.sdp("queuing=1")).Get("From"), "Alice", "sip:alice@example.com")
	if taken := bob.expect("taken").(mbcp.Taken); taken.Nick != "Alice" || receive(t, bob.rtp, patience) == nil {
		t.Errorf("bob has not heard alice: %v", taken)
	}
	bob.expect("idle")
	bob.gets(200, bob.compose("BYE", ""))
	alice.succeeds()
	contains(t, alice.Log(), "The session has ended")
}
