package sip_test

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// The phone of docs/sip.md, with files for its microphone and speaker.
const baresipConfig = `sip_listen %s
net_interface 127.0.0.1
module_path /usr/lib/baresip/modules
module g711.so
module aufile.so
module aubridge.so
module sndfile.so
module stdio.so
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

// talkWithBaresip has it exchange speech with a handset, with those further parameters on its account.
// baresip binds its RTP ports to every address whatever it is told, so it gets a network that has only loopback.
func talkWithBaresip(t *testing.T, parameters string) {
	baresip := relaytest.Needs(t, "baresip")
	if !relaytest.InOwnNetwork(t) {
		return
	}
	r := relaytest.StartSIPRelay(t)
	home := t.TempDir()
	hum := audio.MuLaw.Decode(nil,
		bytes.Repeat([]byte{0x90, 0xa0, 0xff, 0x20, 0x10, 0x20, 0xff, 0xa0}, 120*audio.Rate/8))
	var microphone bytes.Buffer
	writer, err := audio.NewWAVWriter(&microphone, int64(len(hum)))
	relaytest.Must(t, err)
	relaytest.Must(t, writer.Write(hum))
	for name, content := range map[string]string{
		"config": fmt.Sprintf(baresipConfig, r.Ports.Address(10)), "microphone.wav": microphone.String(),
		"accounts": fmt.Sprintf(`<sip:pat@example.com>;auth_pass=pat-secret;outbound="sip:%s"%s`+"\n",
			r.SIP, parameters),
	} {
		relaytest.Must(t, os.WriteFile(filepath.Join(home, name), []byte(content), 0o600))
	}
	cmd := exec.CommandContext(t.Context(), baresip, "-4", "-f", ".", "-t", "120", "-e", "/dial sip:fire@example.com")
	cmd.Dir = home
	keyboard, err := cmd.StdinPipe()
	relaytest.Must(t, err)
	phone := relaytest.Background(t, cmd)
	press := func(key string) {
		_, err := io.WriteString(keyboard, key)
		relaytest.Must(t, err)
	}
	session := r.Session("fire-")

	file, spoken := relaytest.Speech(audio.Rate)
	heard := filepath.Join(home, "heard.wav")
	alice := r.StartDialling("alice", "sip:fire@example.com", "--talk", relaytest.FileWith(t, "speech.wav", file),
		"--listen", heard, "--bursts", "1")
	alice.Says("You have the floor.\nThe floor is free.")
	press("*")
	alice.Says("The floor goes to pat")
	received := r.Metric("packets_sent_total")
	relaytest.Eventually(t, "the phone has talked for a while", func() bool {
		return r.Metric("packets_sent_total") > received+60
	})
	press("#")
	alice.Succeeds()
	press("q")
	relaytest.Must(t, phone.Wait())
	relaytest.Contains(t, r.Replay(session), "pat request", "pat release", "too_few_left")
	if parameters != "" {
		relaytest.Contains(t, r.Replay(session, "--format", "json"), "RTP/AVP 8 101")
	}

	if !holdsRun(relaytest.SamplesOf(t, relaytest.ContentOf(t, heard)), hum[:160]) {
		t.Error("the handset has not heard the phone's microphone")
	}
	dumps, err := filepath.Glob(filepath.Join(home, "dump-*-dec.wav"))
	relaytest.Must(t, err)
	spoken = audio.MuLaw.Decode(nil, audio.MuLaw.Encode(nil, spoken))
	if !holdsRun(relaytest.SamplesOf(t, relaytest.ContentOf(t, dumps...)), spoken[1600:2400]) {
		t.Error("the phone has not heard the handset's speech")
	}
}

// holdsRun allows for two implementations of G.711, which may round differently.
func holdsRun(samples, run []int16) bool {
	near := func(a, b int16) bool { return max(int(a)-int(b), int(b)-int(a)) <= 600 }
	for i := range len(samples) - len(run) {
		if slices.EqualFunc(samples[i:i+len(run)], run, near) {
			return true
		}
	}
	return false
}
