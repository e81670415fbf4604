package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/cmd/internal/child"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/audio"
)

func (r *testRelay) handsetArgs(id string, flags ...string) []string {
	return append([]string{"handset", "s", "--api", r.url, "--id", id, "--save", filepath.Join(filepath.Dir(r.data), id)}, flags...)
}

// handset runs one to its end.
func (r *testRelay) handset(id string, flags ...string) result {
	r.t.Helper()
	return talkstick(r.t, r.handsetArgs(id, flags...)...)
}

type runningHandset struct {
	*child.Process
	t      testing.TB
	stdout bytes.Buffer
}

// startHandset returns once it has joined.
func (r *testRelay) startHandset(id string, flags ...string) *runningHandset {
	r.t.Helper()
	self, err := os.Executable()
	must(r.t, err)
	h, cmd := &runningHandset{t: r.t}, exec.CommandContext(r.t.Context(), self, r.handsetArgs(id, flags...)...)
	cmd.Stdout = &h.stdout
	h.Process, err = child.StartCommand(cmd)
	must(r.t, err)
	r.t.Cleanup(h.Kill)
	h.says("Joined")
	return h
}

func (h *runningHandset) says(words string) {
	h.t.Helper()
	eventually(h.t, "the handset says "+words, func() bool {
		log := h.Log()
		if !strings.Contains(log, words) && strings.Contains(log, "talkstick:") {
			h.t.Fatal(log)
		}
		return strings.Contains(log, words)
	})
}

// succeeds waits for exit 0, and returns stdout.
func (h *runningHandset) succeeds() string {
	h.t.Helper()
	if err := h.Wait(); err != nil {
		h.t.Fatalf("%v: %s", err, h.Log())
	}
	return h.stdout.String()
}

func (r result) endsWith(t testing.TB, status int, words string) {
	t.Helper()
	if r.status != status {
		t.Fatalf("want exit %d, got %d and:\n%s", status, r.status, r.stderr)
	}
	contains(t, r.stderr[strings.LastIndex(r.stderr, "talkstick:"):], words)
}

// speech is a little over half a second, so that its last packet is short. At 8 kHz it is mono;
// at other rates it is stereo, with channels that differ. A chunk of text comes before the audio.
func speech(rate int) (file string, at8kHz []int16) {
	sample := func(i, rate int) float64 {
		t := float64(i) / float64(rate)
		return math.Sin(math.Pi*t/0.51) * (9000*math.Sin(2*math.Pi*440*t) + 4000*math.Sin(2*math.Pi*1330*t))
	}
	for i := range 4080 {
		at8kHz = append(at8kHz, int16(sample(i, audio.Rate)))
	}
	samples, channels := at8kHz, 1
	if rate != audio.Rate {
		samples, channels = nil, 2
		for i := range 4080 * rate / audio.Rate {
			samples = append(samples, int16(sample(i, rate))+500, int16(sample(i, rate))-500)
		}
	}
	var b []byte
	for _, field := range []any{
		[]byte("RIFF"), uint32(48 + 2*len(samples)), []byte("WAVEfmt "), uint32(16), []uint16{1, uint16(channels)},
		[]uint32{uint32(rate), uint32(2 * channels * rate)}, []uint16{uint16(2 * channels), 16},
		[]byte("LIST\x04\x00\x00\x00INFOdata"), uint32(2 * len(samples)), samples,
	} {
		b, _ = binary.Append(b, binary.LittleEndian, field) // each has a fixed size
	}
	return string(b), at8kHz
}

func samplesOf(t testing.TB, file []byte) []int16 {
	t.Helper()
	samples := make([]int16, (len(file)-44)/2)
	_, err := binary.Decode(file[44:], binary.LittleEndian, samples)
	must(t, err)
	return samples
}

func contentOf(t testing.TB, path ...string) []byte {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return content
}

func TestSpeechArrivesSampleForSample(t *testing.T) {
	t.Parallel()
	r, heard := startRelay(t), filepath.Join(t.TempDir(), "heard.wav")
	file, spoken := speech(audio.Rate)
	bob := r.startHandset("bob", "--open", "--bursts", "2", "--listen", heard)
	r.handset("alice", "--talk", fileWith(t, "speech.wav", file)).succeeds(t)

	self, err := os.Executable()
	must(t, err)
	piped := exec.CommandContext(t.Context(), self, r.handsetArgs("carol", "--open", "--talk", "-", "--codec", "pcma")...)
	piped.Stdin = strings.NewReader(file)
	must(t, piped.Run())

	bob.succeeds()
	want := audio.ALaw.Decode(audio.MuLaw.Decode(nil, audio.MuLaw.Encode(nil, spoken)), audio.ALaw.Encode(nil, spoken))
	if got := samplesOf(t, contentOf(t, heard)); !slices.Equal(got, want) {
		t.Errorf("bob heard %d samples that are not the %d spoken", len(got), len(want))
	}
	if left := r.view("s").Participants; len(left) > 0 {
		t.Errorf("%s has not left", left[0].ID)
	}
}

func TestStereoSpeechAt48kHz(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	file, spoken := speech(48000)
	bob := r.startHandset("bob", "--open", "--bursts", "1", "--listen", "-")
	wire := r.join("s", "wire")
	r.handset("alice", "--talk", fileWith(t, "speech.wav", file)).succeeds(t)
	var sent []int16
	for len(sent) < len(spoken) {
		sent = audio.MuLaw.Decode(sent, receive(t, wire.rtp, patience)[12:])
	}
	heard := samplesOf(t, []byte(bob.succeeds()))
	if !slices.Equal(heard, sent) || len(heard) != len(spoken) {
		t.Fatalf("of %d samples, %d were sent and %d heard, or they differ", len(spoken), len(sent), len(heard))
	}
	for i, want := range spoken {
		// Half a step of µ-law is a 32nd of the sample.
		if off := math.Abs(float64(heard[i]) - float64(want)); off > 40+math.Abs(float64(want))/30 {
			t.Fatalf("sample %d is %d, want %d", i, heard[i], want)
		}
	}
}

func TestHandsetDropsDuplicatesAndFillsLoss(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(patient)
	bob, alice := r.startHandset("bob", "--bursts", "1", "--listen", "-"), r.join("s", "alice")
	alice.takeFloor()
	alice.talk(1, 2, 2, 4, 5)
	alice.send(mbcp.Release{LastSeq: 5})
	want := slices.Concat(alice.packet(1)[12:], alice.packet(2)[12:], bytes.Repeat([]byte{0xff}, 160), alice.packet(4)[12:], alice.packet(5)[12:])
	if got := samplesOf(t, []byte(bob.succeeds())); !slices.Equal(got, audio.MuLaw.Decode(nil, want)) {
		t.Errorf("bob heard %d samples, and not the five packets with the third silent", len(got))
	}
}

func TestHandsetsExchangeTextAndFilesOverTLSOnAFurtherFloor(t *testing.T) {
	t.Parallel()
	settings, certificate, _ := loopbackCertificate(t)
	r := startRelay(t, "--config", settings)
	r.open(`{"id": "s", "floors": [{"id": "chat", "media": ["msrp"], "timers": {"t19": "1h"}}]}`)
	bob := r.startHandset("bob", "--floor", "chat", "--ca", certificate, "--bursts", "1")
	content := strings.Repeat("\x00\xff map\r\n", 100_000)
	plan := fileWith(t, "plan é.bin", content)
	alice := r.handset("alice", "--floor", "chat", "--nick", "Al\x1b[2Jice", "--text", "north,\x1b]0;gate\a\nbob: no", "--send", plan, "--send", plan)
	alice.succeeds(t)
	contains(t, alice.stderr, "Sent the file plan é.bin. Delivered to 1 of 1.")
	contains(t, bob.succeeds(), `: north,\x1b]0;gate\a\nbob: no`+"\n", "plan é.bin", "plan é-2.bin")
	contains(t, bob.Log(), `The floor goes to Al\x1b[2Jice.`)
	for _, name := range []string{"plan é.bin", "plan é-2.bin"} {
		if string(contentOf(t, r.data, "..", "bob", name)) != content {
			t.Errorf("%s has changed on the way", name)
		}
	}
	r.handset("carol", "--floor", "chat", "--tls").endsWith(t, 1, "certificate")
	if left := r.view("s").Participants; len(left) > 0 {
		t.Errorf("%s has not left", left[0].ID)
	}
}

func TestReceivedFilesStayInTheirFolderAndAppearOnlyWhole(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(messageSession())
	bob, alice := r.startHandset("bob", "--bursts", "1"), r.messenger("alice")
	alice.takeFloor()
	for i, name := range []string{"../../escape", ".profile", "-rf $(x)", ".."} {
		alice.say(fmt.Sprint("file", i), fmt.Sprintf(`Content-Disposition: attachment; filename="%s"`, name))
	}
	alice.chunk("cut", "1-2/4", "ab", '+')
	alice.chunk("cut", "3-2/4", "", '#')
	bob.says("broken off")
	alice.send(mbcp.Release{IgnoreSeq: true})
	if bob.Wait() == nil {
		t.Error("bob should fail for the message that was lost")
	}
	entries, err := os.ReadDir(filepath.Join(r.data, "..", "bob"))
	must(t, err)
	if got := fmt.Sprint(entries); got != "[- escape - file - profile - rf __x_]" {
		t.Errorf("the folder holds %s", got)
	}
}

func TestHandsetSaysWhyItFailed(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.handset("alice").failsWith(t, 1, "no session s", "--open")
	r.handset("alice", "--text", "").failsWith(t, 2, "--text")
	r.handset("alice", "--talk", fileWith(t, "a.wav", "no audio in here")).failsWith(t, 1, "a.wav", "not a RIFF")
	r.handset("alice", "--open", "--text", "hi").endsWith(t, 1, "nobody else is in the session")
	bob := r.messenger("bob", `"max_size": 1`)
	r.handset("bob").failsWith(t, 1, "--replace")
	r.handset("alice", "--text", "hi").endsWith(t, 1, "Delivered to 0 of 0")
	r.handset("alice", "--bursts", "1", "--for", "10ms").endsWith(t, 1, "only 0 of 1 bursts")
	r.handset("alice", "--floor", "video").failsWith(t, 1, `no floor "video"`)
	r.join("s", "carol")
	bob.takeFloor()
	r.handset("alice", "--text", "hi", "--wait", "10ms").endsWith(t, 1, "did not come within 10ms")
}

func TestHandsetEndsWithTheSessionOrItsPlace(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	first := r.startHandset("bob", "--open")
	second := r.startHandset("bob", "--replace")
	if first.Wait() == nil || len(r.view("s").Participants) != 1 {
		t.Errorf("the first should fail, and leave the second in the session: %s", first.Log())
	}
	r.call(http.StatusOK, http.MethodDelete, "/v1/sessions/s", "")
	second.succeeds()
	contains(t, first.Log()+second.Log(), "you were removed", "The session has ended.")
}

func TestHandsetsCarryOnAcrossARestart(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(messageSession(bothMedia))
	bob, holder := r.startHandset("bob", "--bursts", "2"), r.join("s", "holder")
	holder.takeFloor()
	alice := r.startHandset("alice", "--text", "still here")
	alice.says("number 1 in the queue")
	r.crash()
	holder.send(mbcp.Release{IgnoreSeq: true})
	alice.succeeds()
	contains(t, bob.succeeds(), ": still here\n")
}

func TestJournalOfAKilledHandset(t *testing.T) {
	t.Parallel()
	r, file := startRelay(t), filepath.Join(t.TempDir(), "bob.journal")
	r.open(patient)
	bob, alice := r.startHandset("bob", "--journal", file), r.join("s", "alice")
	alice.takeFloor()
	bob.says("The floor goes to")
	bob.Kill()
	contains(t, talkstick(t, "replay", "--file", file).succeeds(t), "Session s", "bob taken", "today's rules give every decision")
	contains(t, talkstick(t, "sessions", "--file", file).succeeds(t), "taken", "sip:alice@example.com")
	r.handset("carol", "--journal", file).failsWith(t, 1, "exists")

	whole := string(contentOf(t, file))
	cut := talkstick(t, "replay", "--file", fileWith(t, "cut", whole[:len(whole)-5]))
	cut.failsWith(t, 1, "ends early")
	contains(t, cut.stdout, "bob established")
	talkstick(t, "replay", "--file", fileWith(t, "other", "hello")).failsWith(t, 1, "not a talkstick journal")
	talkstick(t, "replay", "--data", r.data).failsWith(t, 2, "<session>")
}

func TestJournalFileOfSeveralSessions(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	saved := func(id string) string {
		r.open(`{"id": "` + id + `"}`)
		return r.call(http.StatusOK, http.MethodGet, "/v1/sessions/"+id+"/journal", "")
	}
	file := fileWith(t, "both", strings.TrimSuffix(saved("north"), "\x00\x00\x00\x00")+strings.TrimPrefix(saved("south"), "talkstick journal\n"))
	contains(t, talkstick(t, "sessions", "--file", file).succeeds(t), "north", "south")
	contains(t, talkstick(t, "replay", "south", "--file", file).succeeds(t), "Session south")
	talkstick(t, "replay", "--file", file).failsWith(t, 2, "holds 2 sessions")
}
