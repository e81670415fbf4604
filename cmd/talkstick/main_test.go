package main

import (
	"bytes"
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// The tests in this package use talkstick as its users do: as processes, over loopback. They are about the command
// line, signals and disks. Those of the relay's protocols stand beside their subjects, with relay/internal/relaytest.
// The test binary stands in for it, so that the race detector watches those processes too.
const beTalkstick = "TALKSTICK_TEST_MAIN"

func TestMain(m *testing.M) {
	if os.Getenv(beTalkstick) != "" {
		main()
	}
	for name, value := range map[string]string{
		beTalkstick: "1", operatorTokenVariable: operatorToken, auditorTokenVariable: auditorToken,
		"GORACE": "halt_on_error=1 atexit_sleep_ms=0",
	} {
		if err := os.Setenv(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

const (
	operatorToken = "operator-token"
	auditorToken  = "auditor-token"
	// patience bounds every wait. No test passes or fails by how long something takes.
	patience = 60 * time.Second
)

type result struct {
	stdout, stderr string
	status         int
}

// talkstick runs a command to its end.
func talkstick(t testing.TB, args ...string) result {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*patience)
	defer cancel()
	self, err := os.Executable()
	must(t, err)
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, self, args...)
	cmd.Stdout = &stdout
	cmd.Stderr = &stderr
	if err := cmd.Run(); !errors.As(err, new(*exec.ExitError)) {
		must(t, err)
	}
	return result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// succeeds returns the stdout of a command that must exit 0.
func (r result) succeeds(t testing.TB) string {
	t.Helper()
	if r.status != 0 {
		t.Fatalf("exit %d: %s%s", r.status, r.stdout, r.stderr)
	}
	return r.stdout
}

// failsWith asserts the exit status, and one line on stderr that holds each of the words.
func (r result) failsWith(t testing.TB, status int, words ...string) {
	t.Helper()
	if r.status != status || strings.Count(r.stderr, "\n") != 1 {
		t.Fatalf("want exit %d and one line, got exit %d and:\n%s", status, r.status, r.stderr)
	}
	contains(t, r.stderr, words...)
}

func contains(t testing.TB, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			t.Errorf("%q is missing from:\n%s", word, text)
		}
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eventually waits for a condition.
func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	poll := time.NewTicker(5 * time.Millisecond)
	defer poll.Stop()
	deadline := time.Now().Add(patience)
	for !holds() {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
		<-poll.C
	}
}

// fileWith writes a file that lasts as long as the test, and returns its path.
func fileWith(t testing.TB, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}
