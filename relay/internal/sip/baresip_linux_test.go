package sip_test

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
	"github.com/talkstick/talkstick/relay/internal/srtp"
)

// The phone of docs/sip.md, with files for its microphone and speaker.
const baresipConfig = `sip_listen %[1]s:5070
net_interface %[1]s
module_path /usr/lib/baresip/modules
module g711.so
module aufile.so
module aubridge.so
module sndfile.so
module stdio.so
module srtp.so
module_app account.so
module_app menu.so
audio_source aufile,microphone.wav
audio_player aubridge,nowhere
audio_alert aubridge,nowhere
snd_path .
`

func TestBaresipHearsAHandsetAndTakesTheFloor(t *testing.T) {
	t.Parallel()
	talkWithBaresip(t, "")
}

func TestInteropBaresipInALawTalksWithAHandsetInMuLaw(t *testing.T) {
	t.Parallel()
	talkWithBaresip(t, ";audio_codecs=PCMA")
}

func TestInteropBaresipWithSRTPRequiredTalksThroughACrash(t *testing.T) {
	t.Parallel()
	relaytest.Needs(t, "baresip")
	if !relaytest.InOwnNetwork(t) {
		return
	}
	r := relaytest.StartSIPProcess(t)
	phone := startSecureBaresip(r, "")
	phone.Type("/dial " + relaytest.FireGroup + "\n")
	session := r.Session("fire-")
	phone.converse(r, "--srtp")
	r.KillAndRestart() // which also forgets the one packet that baresip sends in the clear as a call begins
	phone.converse(r)  // with a handset in the clear
	phone.hasSuite(r, session, srtp.AESCM)
	phone.Type("q")
	relaytest.Must(t, phone.Wait())
	phone.hasHeardSpeech(2)
}

// baresip offers only AES-CM, but takes GCM, which our offer has first where encryption is required.
func TestInteropBaresipIsInvitedWithGCM(t *testing.T) {
	t.Parallel()
	relaytest.Needs(t, "baresip")
	if !relaytest.InOwnNetwork(t) {
		return
	}
	r := relaytest.NewSIPRelay(t)
	requireEncryption(r)
	r.Edit("require_encryption", "type: prearranged\n    require_encryption")
	r.Start()
	phone := startSecureBaresip(r, ";answermode=auto")
	phone.Says("200 OK")
	r.StartDialling("bob", relaytest.FireGroup, "--srtp")
	phone.converse(r, "--srtp")
	phone.hasSuite(r, r.Session("fire-"), srtp.AESGCM)
	phone.Type("q")
	relaytest.Must(t, phone.Wait())
	phone.hasHeardSpeech(1)
}

func startSecureBaresip(r *relaytest.SIPRelay, parameters string) *baresip {
	account := fmt.Sprintf(`;auth_pass=pat-secret;outbound="sip:%s";mediaenc=srtp-mand%s`, r.SIP, parameters)
	return startBaresip(r.T.(*testing.T), "127.0.0.1", account)
}

// hasSuite also asserts that neither end has refused a packet of the other's.
func (b *baresip) hasSuite(r *relaytest.SIPRelay, session, suite string) {
	b.Says("SRTP is Enabled (cryptosuite=" + suite)
	for _, m := range r.View(session).Participants {
		if m.ID == "pat" && (len(m.SRTP) != 1 || m.SRTP[0].Suite != suite) {
			b.t.Errorf("the relay has the phone with %v", m.SRTP)
		}
	}
	for metric := range strings.Lines(r.Call(200, "GET", "/metrics", "")) {
		if strings.Contains(metric, `cause="srtp_`) && !strings.HasSuffix(metric, " 0\n") {
			b.t.Errorf("the relay has dropped packets: %s", metric)
		}
	}
	if strings.Contains(b.Log(), "failed to decrypt") {
		b.t.Errorf("the phone has refused packets:\n%s", b.Log())
	}
}

// talkWithBaresip has it exchange speech with a handset, with those further parameters on its account.
// baresip binds its RTP ports to every address whatever it is told, so it gets a network that has only loopback.
func talkWithBaresip(t *testing.T, parameters string) {
	relaytest.Needs(t, "baresip")
	if !relaytest.InOwnNetwork(t) {
		return
	}
	r := relaytest.StartSIPRelay(t)
	phone := startBaresip(t, "127.0.0.1", fmt.Sprintf(`;auth_pass=pat-secret;outbound="sip:%s"%s`, r.SIP, parameters))
	phone.Type("/dial " + relaytest.FireGroup + "\n")
	session := r.Session("fire-")
	phone.converse(r)
	phone.Type("q")
	relaytest.Must(t, phone.Wait())
	relaytest.Contains(t, r.Replay(session), "pat request", "pat release", "too_few_left")
	if parameters != "" {
		relaytest.Contains(t, r.Replay(session, "--format", "json"), "RTP/AVP 8 101")
	}
	phone.hasHeardSpeech(1)
}

// baresip is Pat's phone. Its microphone hums.
type baresip struct {
	*relaytest.Console
	t    *testing.T
	home string
	hum  []int16
}

// startBaresip takes the phone's own IP, and the parameters of its account.
func startBaresip(t *testing.T, ip, account string) *baresip {
	b := &baresip{t: t, home: t.TempDir()}
	b.hum = audio.MuLaw.Decode(nil,
		bytes.Repeat([]byte{0x90, 0xa0, 0xff, 0x20, 0x10, 0x20, 0xff, 0xa0}, 120*audio.Rate/8))
	for name, content := range map[string]string{
		"config":         fmt.Sprintf(baresipConfig, ip),
		"accounts":       "<sip:pat@example.com>" + account + "\n",
		"microphone.wav": wavOf(t, b.hum),
	} {
		relaytest.Must(t, os.WriteFile(filepath.Join(b.home, name), []byte(content), 0o600))
	}
	cmd := exec.CommandContext(t.Context(), "baresip", "-4", "-f", ".", "-t", "120")
	cmd.Dir = b.home
	b.Console = relaytest.StartConsole(t, cmd)
	b.Says("baresip is ready")
	return b
}

// converse has a handset speak in the group that the phone is in, and then hear the phone, and leave.
func (b *baresip) converse(r *relaytest.SIPRelay, flags ...string) {
	t := b.t
	b.Says("Call established")
	file, _ := relaytest.Speech(audio.Rate)
	heard := filepath.Join(t.TempDir(), "heard.wav")
	flags = append(flags, "--talk", relaytest.FileWith(t, "speech.wav", file), "--listen", heard, "--bursts", "1")
	alice := r.StartDialling("alice", relaytest.FireGroup, flags...)
	alice.Says("You have the floor.\nThe floor is free.")
	b.Type("*")
	alice.Says("The floor goes to pat")
	received := r.Metric("packets_sent_total")
	relaytest.Eventually(t, "the phone has talked for a while", func() bool {
		return r.Metric("packets_sent_total") > received+60
	})
	b.Type("#")
	alice.Succeeds()
	if !holdsRun(relaytest.SamplesOf(t, relaytest.ContentOf(t, heard)), b.hum[:160]) {
		t.Error("the handset has not heard the phone's microphone")
	}
}

// hasHeardSpeech reads the recording of the phone's only call, once that is over.
func (b *baresip) hasHeardSpeech(times int) {
	dumps, err := filepath.Glob(filepath.Join(b.home, "dump-*-dec.wav"))
	relaytest.Must(b.t, err)
	_, spoken := relaytest.Speech(audio.Rate)
	spoken = audio.MuLaw.Decode(nil, audio.MuLaw.Encode(nil, spoken))
	samples := relaytest.SamplesOf(b.t, relaytest.ContentOf(b.t, dumps...))
	for i := range times {
		at := indexOfRun(samples, spoken[1600:2400])
		if at < 0 {
			b.t.Fatalf("the phone has heard the handset's speech %d times, not %d", i, times)
		}
		samples = samples[min(at+len(spoken)-1600, len(samples)):]
	}
}

func wavOf(t *testing.T, samples []int16) string {
	var file bytes.Buffer
	writer, err := audio.NewWAVWriter(&file, int64(len(samples)))
	relaytest.Must(t, err)
	relaytest.Must(t, writer.Write(samples))
	return file.String()
}

func holdsRun(samples, run []int16) bool { return indexOfRun(samples, run) >= 0 }

// indexOfRun allows for two implementations of G.711, which may round differently.
func indexOfRun(samples, run []int16) int {
	near := func(a, b int16) bool { return max(int(a)-int(b), int(b)-int(a)) <= 600 }
	for i := range len(samples) - len(run) {
		if slices.EqualFunc(samples[i:i+len(run)], run, near) {
			return i
		}
	}
	return -1
}
