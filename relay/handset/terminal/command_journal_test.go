package terminal_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func TestJournalOfAKilledHandset(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	file := filepath.Join(t.TempDir(), "bob.journal")
	r.Open(relaytest.UntimedSession)
	bob := r.StartHandset("bob", "--journal", file)
	alice := r.Join("s", "alice")
	alice.TakeFloor()
	bob.Says("The floor goes to")
	bob.Kill()
	printed := relaytest.Talkstick(t, "replay", "--file", file).Succeeds(t)
	relaytest.Contains(t, printed, "Session s", "bob taken", "today's rules give every decision")
	printed = relaytest.Talkstick(t, "sessions", "--file", file).Succeeds(t)
	relaytest.Contains(t, printed, "taken", "sip:alice@example.com")
	r.RunHandset("carol", "--journal", file).FailsWith(t, 1, "exists")

	whole := string(relaytest.ContentOf(t, file))
	cut := relaytest.Talkstick(t, "replay", "--file", relaytest.FileWith(t, "cut", whole[:len(whole)-5]))
	cut.FailsWith(t, 1, "ends early")
	relaytest.Contains(t, cut.Stdout, "bob established")
	run := relaytest.Talkstick(t, "replay", "--file", relaytest.FileWith(t, "other", "hello"))
	run.FailsWith(t, 1, "not a talkstick journal")
	relaytest.Talkstick(t, "replay", "--data", r.Data).FailsWith(t, 2, "<session>")
}

func TestAHandsetsOwnJournalMakesItsStateExact(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	file := filepath.Join(t.TempDir(), "bob.journal")
	r.Open(relaytest.UntimedSession)
	bob := r.StartHandset("bob", "--journal", file)
	alice := r.Join("s", "alice")
	alice.TakeFloor()
	bob.Says("The floor goes to")
	timeline := r.Replay("s", "--handset", file)
	relaytest.Contains(t, timeline, "U bob: has_no_permission (exact, from its own journal)",
		"U alice: has_permission (inferred from the traffic)")

	r.Open(`{"id": "other"}`)
	r.Join("other", "carol")
	run := relaytest.Talkstick(t, "replay", "other", "--data", r.Data, "--handset", file)
	run.FailsWith(t, 1, "bob.journal", "nobody in session other")
}

func TestWhyFromAHandsetsOwnJournal(t *testing.T) {
	t.Parallel()
	r := relaytest.Start(t)
	folder := t.TempDir()
	r.Open(relaytest.UntimedSession)
	alice := r.Join("s", "alice", `"max_priority": 3`)
	wav, _ := relaytest.Speech(audio.Rate)
	talk := relaytest.FileWith(t, "speech.wav", wav)
	denied := filepath.Join(folder, "denied")
	waited := filepath.Join(folder, "waited")
	r.Join("s", "dave")
	alice.Send(mbcp.Request{Priority: mbcp.PriorityPreemptive})
	alice.Expect("granted")
	// At a lower priority, Bob would give up before the Deny if his request crossed the Taken that greets him.
	r.RunHandset("bob", "--no-queue", "--priority", "3", "--talk", talk, "--journal", denied)
	printed := relaytest.Talkstick(t, "why", "bob", "--file", denied).Succeeds(t)
	relaytest.Contains(t, printed, "Denied: someone else had the floor", "Its own journal says more.")

	carol := r.StartHandset("carol", "--talk", talk, "--journal", waited)
	relaytest.Eventually(t, "the handset is told its place", func() bool {
		return strings.Contains(relaytest.Talkstick(t, "why", "carol", "--file", waited).Stdout,
			"queued the request in place 1")
	})
	alice.Send(mbcp.Release{IgnoreSeq: true})
	carol.Succeeds()
	printed = relaytest.Talkstick(t, "why", "carol", "--file", waited).Succeeds(t)
	relaytest.Contains(t, printed, ", then had the floor for", "let go of the button")
}
