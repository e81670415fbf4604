package terminal_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/relay/handset/terminal"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func TestSpeechArrivesSampleForSample(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	heard := filepath.Join(t.TempDir(), "heard.wav")
	file, spoken := relaytest.Speech(audio.Rate)
	bob := r.StartHandset("bob", "--open", "--bursts", "2", "--listen", heard)
	r.RunHandset("alice", "--talk", relaytest.FileWith(t, "speech.wav", file)).Succeeds(t)

	piped := relaytest.Cmd(t, r.HandsetArgs("carol", "--open", "--talk", "-", "--codec", "pcma")...)
	piped.Stdin = strings.NewReader(file)
	relaytest.Must(t, piped.Run())

	bob.Succeeds()
	want := audio.ALaw.Decode(audio.MuLaw.Decode(nil, audio.MuLaw.Encode(nil, spoken)), audio.ALaw.Encode(nil, spoken))
	if got := relaytest.SamplesOf(t, relaytest.ContentOf(t, heard)); !slices.Equal(got, want) {
		t.Errorf("bob heard %d samples that are not the %d spoken", len(got), len(want))
	}
	if left := r.View("s").Participants; len(left) > 0 {
		t.Errorf("%s has not left", left[0].ID)
	}
}

func TestStereoSpeechAt48kHz(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	file, spoken := relaytest.Speech(48000)
	bob := r.StartHandset("bob", "--open", "--bursts", "1", "--listen", "-")
	wire := r.Join("s", "wire")
	r.RunHandset("alice", "--talk", relaytest.FileWith(t, "speech.wav", file)).Succeeds(t)
	var sent []int16
	for len(sent) < len(spoken) {
		sent = audio.MuLaw.Decode(sent, relaytest.Receive(t, wire.RTP, relaytest.Timeout)[12:])
	}
	heard := relaytest.SamplesOf(t, []byte(bob.Succeeds()))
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
	r := relaytest.Start(t)
	r.Open(relaytest.UntimedSession)
	bob := r.StartHandset("bob", "--bursts", "1", "--listen", "-")
	alice := r.Join("s", "alice")
	alice.TakeFloor()
	alice.Talk(1, 2, 2, 4, 5)
	alice.Send(mbcp.Release{LastSeq: 5})
	want := slices.Concat(alice.Packet(1)[12:], alice.Packet(2)[12:], bytes.Repeat([]byte{0xff}, 160),
		alice.Packet(4)[12:], alice.Packet(5)[12:])
	if got := relaytest.SamplesOf(t, []byte(bob.Succeeds())); !slices.Equal(got, audio.MuLaw.Decode(nil, want)) {
		t.Errorf("bob heard %d samples, and not the five packets with the third silent", len(got))
	}
}

func TestHandsetsExchangeTextAndFilesOverTLSOnAFurtherFloor(t *testing.T) {
	t.Parallel()
	settings, certificate, _ := relaytest.LoopbackCertificate(t)
	r := relaytest.Start(t, "--config", settings)
	r.Open(`{"id": "s", "floors": [{"id": "chat", "media": ["msrp"], "timers": {"t19": "1h"}}]}`)
	bob := r.StartHandset("bob", "--floor", "chat", "--ca", certificate, "--bursts", "1")
	content := strings.Repeat("\x00\xff map\r\n", 100_000)
	plan := relaytest.FileWith(t, "plan é.bin", content)
	alice := r.RunHandset("alice", "--floor", "chat", "--nick", "Al\x1b[2Jice", "--text",
		"north,\x1b]0;gate\a\nbob: no", "--send", plan, "--send", plan)
	alice.Succeeds(t)
	relaytest.Contains(t, alice.Stderr, "Sent the file plan é.bin. Delivered to 1 of 1.")
	relaytest.Contains(t, bob.Succeeds(), `: north,\x1b]0;gate\a\nbob: no`+"\n", "plan é.bin", "plan é-2.bin")
	relaytest.Contains(t, bob.Log(), `The floor goes to Al\x1b[2Jice.`)
	for _, name := range []string{"plan é.bin", "plan é-2.bin"} {
		if string(relaytest.ContentOf(t, r.Data, "..", "bob", name)) != content {
			t.Errorf("%s has changed on the way", name)
		}
	}
	r.RunHandset("carol", "--floor", "chat", "--tls").EndsWith(t, 1, "certificate")
	if left := r.View("s").Participants; len(left) > 0 {
		t.Errorf("%s has not left", left[0].ID)
	}
}

func TestReceivedFilesStayInTheirFolderAndAppearOnlyWhole(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(relaytest.MessageSession())
	bob := r.StartHandset("bob", "--bursts", "1")
	alice := r.Messenger("alice")
	alice.TakeFloor()
	for i, name := range []string{"../../escape", ".profile", "-rf $(x)", ".."} {
		alice.Say(fmt.Sprint("file", i), fmt.Sprintf(`Content-Disposition: attachment; filename="%s"`, name))
	}
	alice.Chunk("cut", "1-2/4", "ab", '+')
	alice.Chunk("cut", "3-2/4", "", '#')
	bob.Says("broken off")
	alice.Send(mbcp.Release{IgnoreSeq: true})
	if bob.Wait() == nil {
		t.Error("bob should fail for the message that was lost")
	}
	entries, err := os.ReadDir(filepath.Join(r.Data, "..", "bob"))
	relaytest.Must(t, err)
	if got := fmt.Sprint(entries); got != "[- escape - file - profile - rf __x_]" {
		t.Errorf("the folder holds %s", got)
	}
}

// slowOutput ends the call while a message is being shown.
type slowOutput struct{ endCall func() }

func (o slowOutput) Write(text []byte) (int, error) {
	o.endCall()
	time.Sleep(50 * time.Millisecond) // the result must be the same however long this takes
	return len(text), nil
}

func TestMessageThatIsInButNotYetShownIsNotLost(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(relaytest.MessageSession(relaytest.BothMedia))
	alice := r.Messenger("alice")
	ctx, endCall := context.WithTimeout(t.Context(), relaytest.Timeout)
	defer endCall()
	bob := terminal.Options{Session: "s", Batch: true, Save: t.TempDir(), Stdout: slowOutput{endCall}}
	bob.API.URL = r.URL
	bob.API.Token = relaytest.OperatorToken
	bob.Participant = controller.Participant{ID: "bob", URI: "sip:bob@example.com"}
	result := make(chan error, 1)
	go func() { result <- terminal.Run(ctx, bob) }()
	r.AwaitPeople("s", "alice bob")
	alice.TakeFloor()
	alice.Say("lastwords")
	relaytest.Must(t, <-result)
	if !errors.Is(ctx.Err(), context.Canceled) {
		t.Error("the message was never shown")
	}
}

func TestHandsetSaysWhyItFailed(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	r.RunHandset("alice").FailsWith(t, 1, `session "s" is not in the journal`, "--open")
	r.RunHandset("alice", "--text", "").FailsWith(t, 2, "--text")
	run := r.RunHandset("alice", "--open", "--talk", relaytest.FileWith(t, "a.wav", "no audio in here"))
	run.FailsWith(t, 1, "a.wav", "not a RIFF")
	r.RunHandset("alice", "--open", "--text", "hi").EndsWith(t, 1, "nobody else is in the session")
	bob := r.Messenger("bob", `"max_size": 1`)
	r.RunHandset("bob").FailsWith(t, 1, "--replace")
	r.RunHandset("alice", "--text", "hi").EndsWith(t, 1, "Delivered to 0 of 0")
	r.RunHandset("alice", "--bursts", "1", "--for", "10ms").EndsWith(t, 1, "only 0 of 1 bursts")
	r.RunHandset("alice", "--floor", "video").FailsWith(t, 1, `no floor "video"`)
	r.Join("s", "carol")
	bob.TakeFloor()
	r.RunHandset("alice", "--text", "hi", "--wait", "10ms").EndsWith(t, 1, "did not come within 10ms")
}

func TestHandsetEndsWithTheSessionOrItsPlace(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	first := r.StartHandset("bob", "--open")
	second := r.StartHandset("bob", "--replace")
	if first.Wait() == nil || len(r.View("s").Participants) != 1 {
		t.Errorf("the first should fail, and leave the second in the session: %s", first.Log())
	}
	r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/s", "")
	second.Succeeds()
	relaytest.Contains(t, first.Log()+second.Log(), "you were removed", "The session has ended.")
}

func TestHandsetsCarryOnAcrossARestart(t *testing.T) {
	t.Parallel()
	r := relaytest.StartProcess(t)
	r.Open(relaytest.MessageSession(relaytest.BothMedia))
	bob := r.StartHandset("bob") // it stays, however long alice takes to reconnect
	holder := r.Join("s", "holder")
	holder.TakeFloor()
	alice := r.StartHandset("alice", "--text", "still here")
	alice.Says("number 1 in the queue")
	r.KillAndRestart()
	holder.Send(mbcp.Release{IgnoreSeq: true})
	alice.Succeeds()
	r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/s", "")
	relaytest.Contains(t, bob.Succeeds(), ": still here\n")
}
