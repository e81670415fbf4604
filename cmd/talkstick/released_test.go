package main

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// format1 was written by the first release, and is never written again: every later one must open it as it is.
// Its relay was killed while Alice talked and Bob waited, with batches in the log that had not been compacted.
const format1 = "testdata/format1"

func format1Key(t *testing.T) string {
	key, err := os.ReadFile(filepath.Join(format1, "talkstick.pub"))
	must(t, err)
	return strings.TrimSpace(string(key))
}

func format1Relay(t *testing.T) *testRelay {
	r := newRelay(t, "--ports", "14200-14207")
	must(t, os.CopyFS(r.data, os.DirFS(filepath.Join(format1, "data"))))
	return r
}

func TestFormat1BundlesVerify(t *testing.T) {
	t.Parallel()
	for _, bundle := range []string{"user.zip", "group.zip"} {
		printed := talkstick(t, "verify", filepath.Join(format1, bundle), "--key", format1Key(t)).succeeds(t)
		contains(t, printed, "is sound")
	}
}

// The bundles of the second edition are frozen too. They have calls of every outcome, early media, AMR, Opus,
// a codec that has no file, a named file, a time zone and gaps.
func TestEdition2BundlesVerify(t *testing.T) {
	t.Parallel()
	const edition2 = "testdata/edition2/"
	for _, bundle := range []string{"user.zip", "caller.zip", "group.zip"} {
		printed := talkstick(t, "verify", edition2+bundle,
			"--key", edition2+"talkstick.pub", "--witness", edition2+"witness.ledger").succeeds(t)
		contains(t, printed, "is sound", "The witness confirms")
	}
	talkstick(t, "verify", edition2+"user.zip", "--key", edition2+"talkstick.pub",
		"--witness", filepath.Join(format1, "witness.ledger")).failsWith(t, 1, "witness")
}

func TestFormat1ReplaysAndVerifies(t *testing.T) {
	t.Parallel()
	r := format1Relay(t)
	const agrees = "today's rules give every decision"
	contains(t, r.replay("live"), "G: taken, held by alice; queue: bob", agrees)
	ended := r.replay("s")
	contains(t, ended, "revoke reason=4 -> alice", "deny reason=1 -> alice", "deliver", "session ended", agrees)
	if saved := talkstick(t, "replay", "--file", filepath.Join(format1, "s.journal")).succeeds(t); saved != ended {
		t.Errorf("the saved session tells another story:\n%s", saved)
	}
	printed := r.command("verify", "--key", format1Key(t), "--witness",
		filepath.Join(format1, "witness.ledger")).succeeds(t)
	contains(t, printed, "is sound. Sessions: 2.")
	printed = r.command("handling").succeeds(t)
	contains(t, printed, "warrant_lodged", "hold_placed", "session_erased", "key_rotated", "exported")
	contains(t, r.command("hold", "list").succeeds(t), "case-88")
	contains(t, r.command("sessions", "--participant", "sip:chief@example.com").succeeds(t), "sip:fire@example.com")
}

func TestFormat1Resumes(t *testing.T) {
	t.Parallel()
	// Its addresses are fixed, so a second run of these tests on the same machine waits its turn.
	eventually(t, "its ports are free", func() bool {
		turn, err := net.Listen("tcp", "127.0.0.1:14209")
		if err == nil {
			t.Cleanup(func() { turn.Close() })
		}
		return err == nil
	})
	alice := newPeer(t, "alice", 14210, 14211)
	bob := newPeer(t, "bob", 14212, 14213)
	r := format1Relay(t)
	r.start()
	servers := map[string]controller.Links{}
	for _, m := range r.view("live").Participants {
		servers[m.ID] = m.Server
	}
	alice.server, bob.server = servers["alice"], servers["bob"]
	alice.expect("granted")
	alice.speak(10, bob)
	alice.speak(11, bob)
	alice.send(mbcp.Release{IgnoreSeq: true})
	bob.expect("granted")
	must(t, r.Stop())
	contains(t, r.command("verify").succeeds(t), "is sound")
}
