package sip_test

import (
	"archive/zip"
	"bytes"
	"context"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/relay/handset"
	"github.com/talkstick/talkstick/relay/internal/local"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
	"github.com/talkstick/talkstick/relay/internal/srtp"
)

var inlineKey = regexp.MustCompile(`inline:([A-Za-z0-9+/]+=*)`)

// withKey makes a description's voice SRTP, under a new key.
func withKey(sdp string) string {
	sdp = strings.Replace(sdp, "RTP/AVP", "RTP/SAVP", 1)
	return strings.Replace(sdp, "a=rtpmap", "a=crypto:1 "+srtp.NewKey(srtp.AESCM).Reveal()+"\na=rtpmap", 1)
}

func requireEncryption(r *relaytest.SIPRelay) {
	r.Edit("timers: {t1: 2m, t2: 2m}", "timers: {t1: 2m, t2: 2m}\n    require_encryption: true")
}

// expectNoKeys looks for the keys of some descriptions, in each form that they might take.
func expectNoKeys(t *testing.T, descriptions string, outputs map[string]string) {
	t.Helper()
	for _, found := range inlineKey.FindAllStringSubmatch(descriptions, -1) {
		key, err := base64.StdEncoding.DecodeString(found[1])
		relaytest.Must(t, err)
		for name, output := range outputs {
			for _, form := range []string{found[1][:20], string(key[:15]), hex.EncodeToString(key[:15])} {
				if strings.Contains(output, form) {
					t.Errorf("%s holds a key, as %q", name, form)
				}
			}
		}
	}
}

func TestKeysAreInNoOutputAndGoWithTheCall(t *testing.T) {
	t.Parallel()
	r := relaytest.NewSIPRelay(t)
	r.Edit("timers: {t1: 2m, t2: 2m}", "record: true")
	r.Args = append(r.Args, "--log-level", "debug")
	r.AsProcess().Start()
	pat := r.Agent("pat", "udp")
	offer := withKey(pat.SDP())
	answer := pat.Dial(relaytest.FireGroup, offer).Body
	session := r.Session("fire-")
	path := "/v1/sessions/" + session
	byAPI, _ := json.Marshal(map[string]string{"id": "bob", "uri": "sip:bob@example.com",
		"sdp": withKey(r.Agent("bob", "udp").SDP(""))})
	joined := r.Call(201, "POST", path+"/participants", string(byAPI))
	again := r.Call(200, "POST", path+"/participants", string(byAPI))
	if ours := inlineKey.FindAllString(joined, -1); len(ours) != 1 || !strings.Contains(again, ours[0]) {
		t.Errorf("the answer must have our key alone, and a repeat the same:\n%s\n%s", joined, again)
	}
	refused := r.Agent("alice", "udp")
	refusedOffer := strings.Replace(withKey(refused.SDP()), "SAVP 0", "SAVP 9", 1)
	refused.NewDialog(relaytest.FireGroup)
	refusal := refused.Gets(488, refused.Compose("INVITE", refusedOffer, refused.Credentials("INVITE", "alice-secret")))
	relaytest.Contains(t, answer, "RTP/SAVP", "a=crypto:1 "+srtp.AESCM+" inline:")
	relaytest.Contains(t, r.Log(), "SRTP keys were exchanged over SIP without TLS")

	outputs := map[string]string{"refusal": fmt.Sprint(refusal), "live session": r.Call(200, "GET", path, "")}
	outputs["change"] = r.Call(200, "PATCH", path+"/participants/pat", `{"hold": true}`)
	outputs["verdict"] = r.Command("verify").Succeeds(t)
	relaytest.Contains(t, outputs["live session"], srtp.AESCM)
	for name, content := range relaytest.FolderContents(t, r.Data) {
		outputs[name] = content
	}
	addBundle(r, outputs)
	r.Call(200, "DELETE", path, "")
	pat.Answers("BYE", "200 OK", "")
	for _, read := range []string{
		"/events", "/journal", "/timeline", "/replay?format=json", "/replay?format=html", "/replay?format=pcap",
	} {
		outputs[read] = r.Call(200, "GET", path+read, "")
	}
	outputs["replay"] = r.Replay(session)
	outputs["list"] = r.Call(200, "GET", "/v1/sessions?refused=true", "")
	relaytest.Must(t, r.Stop())
	outputs["log"] = r.Log()
	addEveryEntry(r, outputs)
	expectNoKeys(t, offer+answer+string(byAPI)+joined+refusedOffer, outputs)
}

func addBundle(r *relaytest.SIPRelay, outputs map[string]string) {
	t := r.T
	const terms = "{reference: W1, authority: Court, requested_by: Kim, target: 'sip:pat@example.com', " +
		"from: %s, to: %s, content: true}"
	from := time.Now().Add(-time.Hour).Format(time.RFC3339)
	to := time.Now().Add(time.Hour).Format(time.RFC3339)
	warrant := relaytest.FileWith(t, "warrant.yaml", fmt.Sprintf(terms, from, to))
	file := filepath.Join(t.TempDir(), "bundle.zip")
	r.Command("export", "--warrant", warrant, "-o", file).Succeeds(t)
	bundle, err := zip.OpenReader(file)
	relaytest.Must(t, err)
	defer bundle.Close()
	for _, f := range bundle.File {
		member, err := f.Open()
		relaytest.Must(t, err)
		content, err := io.ReadAll(member)
		relaytest.Must(t, err)
		outputs["bundle"] += string(content)
	}
	relaytest.Contains(t, outputs["bundle"], "RTP/SAVP")
}

// addEveryEntry adds all that a stopped relay's journal holds, decrypted.
func addEveryEntry(r *relaytest.SIPRelay, outputs map[string]string) {
	store, err := bolt.Open(r.Data, bolt.Options{})
	relaytest.Must(r.T, err)
	defer store.Close()
	relaytest.Must(r.T, journal.EachStream(store, "", func(stream journal.Stream) error {
		return store.Segments(stream, 1, func(s *journal.Segment) error {
			outputs["journal"] += string(s.Packed)
			return nil
		})
	}))
	relaytest.Contains(r.T, outputs["journal"], "a=crypto:1 ") // of the dialog, with a fingerprint
}

func TestInvitationsSuitSecureAndPlainPhones(t *testing.T) {
	t.Parallel()
	r := relaytest.StartSIPRelay(t)
	pat := r.Agent("pat", "tcp")
	bob := r.Agent("bob", "tcp")
	bob.Register()
	for _, phone := range []struct {
		refusals     int
		answer, sees string
		secure       bool
	}{
		{0, bob.SDP(), "RTP/AVP", false},
		{0, strings.Replace(withKey(bob.SDP()), "SAVP", "AVP", 1), "RTP/AVP", true},
		{1, withKey(bob.SDP()), "RTP/SAVP", true},
		{2, bob.SDP(), "RTP/AVP", false},
	} {
		pat.NewDialog("sip:bob@example.com")
		pat.Write(pat.Compose("INVITE", pat.SDP(), pat.Credentials("INVITE", "pat-secret")))
		for range phone.refusals {
			bob.Answers("INVITE", "488 Not Acceptable Here", "")
		}
		offer := bob.Answers("INVITE", "200 OK", phone.answer).Body
		pat.Confirm(pat.Await("SIP/2.0 200", fmt.Sprint(pat.Seq)))
		if !strings.Contains(offer, phone.sees) || inlineKey.MatchString(offer) == (phone.refusals == 2) {
			t.Errorf("after %d refusals the offer is\n%s", phone.refusals, offer)
		}
		// An INVITE without an offer gets our description again, with only the key that was chosen.
		reoffer := bob.Gets(200, bob.Compose("INVITE", ""))
		bob.Confirm(reoffer, phone.answer)
		ours := inlineKey.FindAllStringSubmatch(reoffer.Body, -1)
		if (len(ours) == 1) != phone.secure || phone.secure && !strings.Contains(offer, ours[0][1]) {
			t.Errorf("the offer was\n%s\nand is now\n%s", offer, reoffer.Body)
		}
		if phone.secure {
			expectToHearSRTP(t, bob, ours[0][0])
			bob.Gets(488, bob.Compose("INVITE", bob.SDP()))
		}
		pat.Gets(200, pat.Compose("BYE", ""))
		bob.Answers("BYE", "200 OK", "")
		for relaytest.Receive(t, bob.RTP, time.Millisecond) != nil { // what is left of this call
			continue
		}
	}
}

// expectToHearSRTP has a phone press a key, which brings it a tone.
func expectToHearSRTP(t *testing.T, phone *relaytest.Agent, inline string) {
	t.Helper()
	key, err := srtp.ParseKey(srtp.AESCM + " " + inline)
	relaytest.Must(t, err)
	phone.PressKey("*")
	_, err = srtp.NewReceiver(key).Open(relaytest.Receive(t, phone.RTP, relaytest.Timeout))
	relaytest.Must(t, err)
}

func TestSecureHandsetsTalkByAPIAndSIPAndPlainOnesAreRefused(t *testing.T) {
	t.Parallel()
	r := relaytest.NewSIPRelay(t)
	requireEncryption(r)
	r.Start()
	heard := filepath.Join(t.TempDir(), "heard.wav")
	bob := r.StartDialling("bob", relaytest.FireGroup, "--srtp", "--listen", heard, "--bursts", "1")
	bob.Says("Joined")
	pat := r.Agent("pat", "udp")
	pat.NewDialog(relaytest.FireGroup)
	refusal := pat.Gets(488, pat.Compose("INVITE", pat.SDP(), pat.Credentials("INVITE", "pat-secret")))
	relaytest.Contains(t, refusal.Get("Warning"), "requires encryption")

	file, spoken := relaytest.Speech(audio.Rate)
	args := r.HandsetArgs("alice", "--talk", relaytest.FileWith(t, "speech.wav", file)) // she encrypts unasked
	args[1] = r.Session("fire-")
	relaytest.Talkstick(t, args...).Succeeds(t)
	bob.Succeeds()
	if !holdsRun(relaytest.SamplesOf(t, relaytest.ContentOf(t, heard)), spoken[1600:2400]) {
		t.Error("bob has not heard her speech")
	}
}

// joinSecurely joins a Go client to session s.
func joinSecurely(r *relaytest.Relay, id string) *handset.Handset {
	h, err := handset.Listen("127.0.0.1")
	relaytest.Must(r.T, err)
	r.T.Cleanup(func() { h.Close() })
	config := handset.Config{Session: controller.Session{ID: "s"}, SRTP: true}
	config.Participant = controller.Participant{ID: id, URI: "sip:" + id + "@example.com", MaxPriority: 1}
	relaytest.Must(r.T, handset.API{URL: r.URL, Token: relaytest.OperatorToken}.Join(r.T.Context(), h, config))
	return h
}

// expectHeard repeats some words until the listener has them.
func expectHeard(t *testing.T, talker, listener *handset.Handset, words string) {
	t.Helper()
	relaytest.Eventually(t, words+" is heard", func() bool {
		relaytest.Must(t, talker.Send([]byte(words), 20*time.Millisecond))
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		defer cancel()
		voice, _ := listener.Voice(ctx)
		return bytes.Equal(voice.Payload, []byte(words))
	})
}

func TestSecureCallCarriesOnThroughATakeoverButNotInABackup(t *testing.T) {
	t.Parallel()
	cluster := relaytest.StartCluster(t, 1)
	active := cluster.Relay("a", relaytest.LongTimeout).Start()
	standby := cluster.Relay("b", relaytest.LongTimeout).Launch()
	relaytest.AwaitActive(active, standby)
	active.Open(`{"id": "s", "timers": {"t1": "2m", "t2": "2m"}}`)
	alice := joinSecurely(active, "alice")
	bob := joinSecurely(active, "bob")
	relaytest.Must(t, alice.Press())
	relaytest.Eventually(t, "alice has the floor", func() bool { return alice.State() == controller.HasPermission })
	expectHeard(t, alice, bob, "before")
	backup := filepath.Join(t.TempDir(), "backup")
	active.Command("backup", "-o", backup).Succeeds(t)

	active.Kill()
	relaytest.AwaitActive(standby)
	expectHeard(t, alice, bob, "after")
	relaytest.Must(t, alice.Release())
	relaytest.Eventually(t, "the floor is free", func() bool { return alice.State() == controller.HasNoPermission })
	if _, refused := bob.Dropped(); refused > 0 {
		t.Errorf("bob has refused %d packets", refused)
	}

	relaytest.Must(t, standby.Stop())
	relaytest.Must(t, os.Remove(filepath.Join(backup, local.Membership)))
	restored := relaytest.New(t, "--data", backup, "--ports", cluster.Ports.Range(0, 8)).Start()
	restored.AwaitPeople("s", "")
	relaytest.Eventually(t, "it is a copy no more", func() bool {
		_, err := os.Stat(filepath.Join(backup, local.CopyMarker))
		return err != nil
	})
}
