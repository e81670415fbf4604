package main

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

var faults = flag.Int("faults", 3, "how many damaged copies of a data folder to try")

// talkingIn has Alice talk to Bob in a recorded session, and returns what she said.
func (r *testRelay) talkingIn(id string) (alice, bob *peer, noise string) {
	r.t.Helper()
	r.open(strings.Replace(untimedSession, `"s"`, fmt.Sprintf(`%q, "record": true`, id), 1))
	alice, bob = r.join(id, "alice"), r.join(id, "bob")
	alice.takeFloor()
	return alice, bob, alice.speak(1, bob)
}

// holdsNoise reports whether a folder has some noise in its recording of a session.
func holdsNoise(t *testing.T, dir, session, noise string) bool {
	return strings.Contains(talkstick(t, "replay", session, "--data", dir, "--format", "pcap").succeeds(t), noise)
}

// movedTo starts the relay again, on another folder.
func (r *testRelay) movedTo(data string) *testRelay {
	r.data = data
	r.args = append(r.args, "--data", data)
	return r.start()
}

func TestBackupOfALiveRelayVerifiesAndRestores(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	copies := t.TempDir()
	r.talkingIn("over")
	r.call(http.StatusOK, http.MethodDelete, "/v1/sessions/over", "")
	alice, bob, noise := r.talkingIn("s")
	key := strings.TrimSpace(r.command("key").succeeds(t))
	if status, _ := r.callAs(operatorToken, http.MethodPost, "/v1/backups", ""); status != http.StatusForbidden {
		t.Errorf("the operator's token gets %d", status)
	}

	live := filepath.Join(copies, "live")
	done := make(chan result, 1)
	go func() { done <- talkstick(t, "backup", "--api", r.url, "-o", live) }()
	for seq := uint16(2); len(done) == 0; seq++ {
		alice.speak(seq, bob)
		r.view("s")
	}
	contains(t, (<-done).succeeds(t), "sound", "Sessions: 2")
	r.command("backup", "-o", live).failsWith(t, 1, "is not empty")
	names := slices.Sorted(maps.Keys(folderContents(t, live)))
	if fmt.Sprint(names) != "[copy encryption-key journal.db log.db signing-key]" || !holdsNoise(t, live, "s", noise) {
		t.Errorf("the backup holds %v", names)
	}

	r.Kill()
	stopped := filepath.Join(copies, "stopped")
	r.command("backup", "-o", stopped).succeeds(t)
	if handled := talkstick(t, "handling", "--data", stopped).succeeds(t); strings.Count(handled, "backed_up") != 2 {
		t.Errorf("the copy should tell of both backups, the second as pending:\n%s", handled)
	}

	r.movedTo(live)
	alice.expect("granted")
	bob.expect("taken")
	contains(t, r.command("verify", "--key", key).succeeds(t), "sound")
}

// twoCalls leaves a folder with a call that has ended and one that is live, and returns the noise of the first.
func twoCalls(t *testing.T) (r *testRelay, noise string) {
	r = startRelay(t)
	_, _, noise = r.talkingIn("over")
	r.call(http.StatusOK, http.MethodDelete, "/v1/sessions/over", "")
	r.talkingIn("s")
	r.command("hold", "add", "case-1", "--session", "over").succeeds(t)
	must(t, r.Stop())
	return r, noise
}

func TestSalvageLeavesOnlyTheDamagedSession(t *testing.T) {
	t.Parallel()
	r, noise := twoCalls(t)
	told := r.replay("over")
	path := filepath.Join(r.data, "journal.db")
	const firstChunk = "session/s\x00\x00\x00\x00\x00\x00\x00\x00\x01"
	damaged := strings.ReplaceAll(folderContents(t, r.data)["journal.db"], firstChunk+"\x01", firstChunk+"\x41")
	must(t, os.WriteFile(path, []byte(damaged), 0o600))
	r.command("verify").failsWith(t, 1, "session/s")

	before := folderContents(t, r.data)
	saved := filepath.Join(t.TempDir(), "saved")
	r.command("salvage", "-o", filepath.Join(r.data, "within")).failsWith(t, 2, "outside")
	printed := r.command("salvage", "-o", saved).succeeds(t)
	contains(t, printed, "Damage: journal.db", "session/s is left behind", "Sessions recovered: 1")
	if !maps.Equal(before, folderContents(t, r.data)) {
		t.Error("the damaged folder has changed")
	}
	if _, marked := folderContents(t, saved)["copy"]; !marked {
		t.Error("a relay on the salvage would carry on with SRTP indices that may have been used")
	}
	key := strings.TrimSpace(r.command("key").succeeds(t))
	r.movedTo(saved).open(`{"id": "next"}`)
	if r.replay("over") != told || !holdsNoise(t, saved, "over", noise) {
		t.Error("the sound session is not as it was")
	}
	contains(t, r.command("hold", "list").succeeds(t), "case-1")
	verdict := r.command("verify", "--key", key)
	verdict.failsWith(t, 1, "/s is missing")
	if strings.Contains(verdict.stdout, "over") {
		t.Errorf("verify should name only what was left behind:\n%s", verdict.stdout)
	}
	r.command("salvage", "-o", filepath.Join(t.TempDir(), "again")).failsWith(t, 1, "in use")
}

// spoil cuts a file short, or flips a bit in the part of a page that is in use.
func spoil(random *rand.Rand, file []byte) (how string, damaged []byte) {
	page := os.Getpagesize()
	at := random.IntN(len(file))
	for file[at] == 0 {
		at = random.IntN(len(file))
	}
	switch random.IntN(6) {
	case 0:
		return fmt.Sprint("cut at ", at), file[:at]
	case 1, 2:
		at = at/page*page + random.IntN(48)
	}
	damaged = slices.Clone(file)
	damaged[at] ^= 1 << random.IntN(8)
	return fmt.Sprint("flipped at ", at), damaged
}

func TestEveryCommandOnADamagedFolderIsRightOrSaysSo(t *testing.T) {
	t.Parallel()
	source, _ := twoCalls(t)
	intact := folderContents(t, source.data)
	now := time.Now().UTC()
	warrant := fileWith(t, "warrant.yaml", fmt.Sprintf(
		"{reference: r, authority: a, requested_by: b, "+
			"target: 'sip:alice@example.com', from: %s, to: %s, content: true}",
		now.Add(-time.Hour).Format(time.RFC3339), now.Add(time.Hour).Format(time.RFC3339)))
	commands := [][]string{
		{"sessions"}, {"replay", "over"}, {"replay", "s", "--format", "wav", "-o", "-"}, {"why", "s", "alice"},
		{"what-if", "over", "--timer", "t2=1s"},
		{"verify"}, {"handling"}, {"hold", "list"}, {"key", "--all"}, {"witness", "-o", "-"},
		{"export", "--warrant", warrant, "-o", os.DevNull},
	}
	answer := func(got result) string {
		summary, _, _ := strings.Cut(got.stderr, "SHA-256") // of an export, whose bytes hold the time
		return got.stdout + summary
	}
	var truth []string
	for _, command := range commands {
		got := source.command(command...)
		got.succeeds(t)
		truth = append(truth, answer(got))
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range *faults {
		name := []string{"log.db", "journal.db", "journal.db"}[random.IntN(3)]
		how, damaged := spoil(random, []byte(intact[name]))
		t.Run(name+" "+how, func(t *testing.T) {
			r := newRelay(t, "--ports", source.ports.Range(0, 8))
			must(t, os.Mkdir(r.data, 0o700))
			for name, content := range intact {
				must(t, os.WriteFile(filepath.Join(r.data, name), []byte(content), 0o600))
			}
			must(t, os.WriteFile(filepath.Join(r.data, name), damaged, 0o600))
			for i, command := range commands {
				if got := r.command(command...); got.status != 0 {
					got.failsWith(t, 1, "damaged")
				} else if answer(got) != truth[i] {
					t.Errorf("%v gives a wrong answer:\n%.2000q\nnot:\n%.2000q", command, answer(got), truth[i])
				}
			}
			saved := filepath.Join(t.TempDir(), "saved")
			r.command("salvage", "-o", saved).succeeds(t)
			if err := r.launch("/readyz"); err != nil {
				contains(t, err.Error(), "damaged", "salvage")
			} else {
				status, state := r.callAs(operatorToken, http.MethodGet, "/v1/sessions/s", "")
				if status != http.StatusOK || r.metric("sessions") != 1 {
					contains(t, state, "damaged")
				}
			}
			r.Kill()
			r.movedTo(saved).open(`{"id": "next"}`)
		})
	}
}
