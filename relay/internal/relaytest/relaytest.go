// Package relaytest is the kit for tests that use a whole relay as its users do, over loopback.
//
// A Relay runs within the test's own process, by relay.Run. Only a test that kills, freezes or measures one needs it
// as a process, and then runs the talkstick binary, which the kit builds once. Peer, Messenger and Agent speak RTP and
// MBCP, MSRP and SIP to it. They have no state machines and send exactly what a test says.
//
// Every helper fails its test on an error, and frees what it made when that test ends. Every wait is for a
// condition, and bounded by Timeout. Start with Relay and Peer.
package relaytest

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// Timeout bounds every wait. No test passes or fails by how long something takes.
const Timeout = 60 * time.Second

// Must ends the test if there is an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Contains asserts that the text holds each of the words.
func Contains(t testing.TB, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			t.Errorf("%q is missing from:\n%s", word, text)
		}
	}
}

// Eventually waits for a condition.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	if holds() { // before the clock starts, since a first call may have to build the binary
		return
	}
	poll := time.NewTicker(5 * time.Millisecond)
	defer poll.Stop()
	deadline := time.Now().Add(Timeout)
	for !holds() {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
		<-poll.C
	}
}

// Needs returns the path of an outside tool. Without it the test is skipped, except in CI.
func Needs(t testing.TB, tool string) string {
	t.Helper()
	path, err := exec.LookPath(tool)
	if err != nil && inCI() {
		t.Fatalf("%s is not installed, and CI skips nothing", tool)
	}
	if err != nil {
		t.Skipf("%s is not installed", tool)
	}
	return path
}

func inCI() bool { return os.Getenv("CI") == "true" }

// FileWith writes a file that lasts as long as the test, and returns its path.
func FileWith(t testing.TB, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	Must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// ContentOf reads the file at a path that is given in parts.
func ContentOf(t testing.TB, path ...string) []byte {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(path...))
	Must(t, err)
	return content
}

// FolderContents returns a folder's regular files, by name.
func FolderContents(t testing.TB, dir string) map[string]string {
	t.Helper()
	entries, err := os.ReadDir(dir)
	Must(t, err)
	files := map[string]string{}
	for _, entry := range entries {
		if entry.Type().IsRegular() {
			files[entry.Name()] = string(ContentOf(t, dir, entry.Name()))
		}
	}
	return files
}
