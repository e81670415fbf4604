package sip_test

import (
	"math"
	"math/cmplx"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// Linphone hangs up after 30 s in which nothing has come.
func TestInteropLinphoneStaysInAnIdleOpusGroup(t *testing.T) {
	t.Parallel()
	relaytest.Needs(t, "linphonec")
	if !relaytest.InOwnNetwork(t) {
		return
	}
	lan := relaytest.NewLAN(t, 1)
	r := relaytest.NewSIPRelay(t).OnLAN(1)
	r.Edit("timers: {t1: 2m, t2: 2m}", "codecs: [{name: opus/48000/2}]")
	r.Start()
	// Pat has only an MD5 hash, and Bob a password.
	pat := startLinphone(t, lan.NewHost(2), "pat")
	bob := startLinphone(t, lan.NewHost(3), "bob")
	session := r.Session("fire-")
	relaytest.Eventually(t, "both have registered", func() bool { return r.Metric("sip_registrations") == 2 })

	time.Sleep(time.Minute) // the silence is what is tested
	if calls := r.Metric("sip_dialogs"); calls != 2 {
		t.Fatalf("%v of the 2 calls are left", calls)
	}

	heard := filepath.Join(t.TempDir(), "heard.wav")
	pat.Type("record " + heard + "\n")
	bob.Type("play " + relaytest.FileWith(t, "note.wav", noteFile(t)) + "\n*\n")
	relaytest.Eventually(t, "Pat has heard Bob's note", func() bool {
		file, _ := os.ReadFile(heard) // it may have yet to be made
		return holdsNote(t, file)
	})
	bob.Type("#\n")
	relaytest.Eventually(t, "Bob has let go", func() bool { return r.View(session).Holder == nil })

	r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/"+session, "")
	pat.Says("ended (No error)")
	bob.Says("ended (No error)")
}

func TestInteropLinphoneLogsInBySHA256(t *testing.T) {
	t.Parallel()
	relaytest.Needs(t, "linphonec")
	if !relaytest.InOwnNetwork(t) {
		return
	}
	lan := relaytest.NewLAN(t, 1)
	r := relaytest.NewSIPRelay(t, "digest: [SHA-256]").OnLAN(1)
	r.Start()
	startLinphone(t, lan.NewHost(2), "bob")
	r.AwaitPeople(r.Session("fire-"), "bob")
}

var linphoneCommand = regexp.MustCompile(`(?m)^linphonec> (register|call) .*\n`)

// startLinphone types the commands of docs/sip.md at a Linphone that has no settings, and files for a sound card.
func startLinphone(t *testing.T, host *relaytest.Host, user string) (phone *relaytest.Console) {
	home := t.TempDir()
	relaytest.Must(t, os.MkdirAll(filepath.Join(home, ".local/share/linphone"), 0o700))
	cmd := exec.CommandContext(t.Context(), "linphonec")
	cmd.Env = []string{"HOME=" + home}
	host.RouteVia(1) // without a default route it takes the network to be down
	host.Within(func() { phone = relaytest.StartConsole(t, cmd) })
	phone.Type("soundcard use files\n")
	for _, line := range linphoneCommand.FindAll(relaytest.ContentOf(t, "../../../docs/sip.md"), -1) {
		phone.Type(strings.NewReplacer("linphonec> ", "", "pat", user).Replace(string(line)))
	}
	phone.Says("Media streams established")
	return phone
}

const notePitch = 600 // Hz, which is in no tone of the relay's or of a key

func noteFile(t *testing.T) string {
	samples := make([]int16, int(relaytest.Timeout/time.Second)*audio.Rate)
	for i := range samples {
		samples[i] = int16(8000 * math.Sin(2*math.Pi*notePitch*float64(i)/audio.Rate))
	}
	return wavOf(t, samples)
}

// holdsNote looks for half a second of the note, in pieces of 20 ms, in a recording that is still being made.
func holdsNote(t *testing.T, file []byte) bool {
	const header, samplesASecond = 44, 48000
	if len(file) < header {
		return false
	}
	pieces := 0
	for piece := range slices.Chunk(relaytest.SamplesOf(t, file), samplesASecond/50) {
		var sum complex128
		for i, sample := range piece {
			sum += cmplx.Rect(float64(sample), 2*math.Pi*notePitch*float64(i)/samplesASecond)
		}
		if amplitude := 2 * cmplx.Abs(sum) / (samplesASecond / 50); amplitude > 4000 {
			pieces++
		}
	}
	return pieces >= 25
}
