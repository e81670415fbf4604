package relaytest

import (
	"bytes"
	"context"
	"errors"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
)

// The tokens that every relay and command is given, and the variables that they are given in.
const (
	OperatorToken = "operator-token"
	AuditorToken  = "auditor-token"

	OperatorTokenVariable = "TALKSTICK_TOKEN"
	AuditorTokenVariable  = "TALKSTICK_AUDIT_TOKEN"
	NATSTokenVariable     = "TALKSTICK_NATS_TOKEN"
)

// Environment is what the binary runs with: the test's own variables, and the tokens.
func Environment() []string {
	return append(os.Environ(),
		OperatorTokenVariable+"="+OperatorToken,
		AuditorTokenVariable+"="+AuditorToken,
		"GORACE=halt_on_error=1 atexit_sleep_ms=0")
}

// Cmd prepares a run of talkstick.
func Cmd(t testing.TB, args ...string) *exec.Cmd {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), Binary(t), args...)
	cmd.Env = Environment()
	return cmd
}

// Result is how a command ended.
type Result struct {
	Stdout, Stderr string
	Status         int
}

// Talkstick runs a command to its end.
func Talkstick(t testing.TB, args ...string) Result {
	t.Helper()
	binary := Binary(t)
	ctx, cancel := context.WithTimeout(t.Context(), 2*Timeout)
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, binary, args...)
	cmd.Env = Environment()
	cmd.Stdout = &stdout
	cmd.Stderr = &stderr
	if err := cmd.Run(); !errors.As(err, new(*exec.ExitError)) {
		Must(t, err)
	}
	return Result{Stdout: stdout.String(), Stderr: stderr.String(), Status: cmd.ProcessState.ExitCode()}
}

// Succeeds returns the stdout of a command that must exit 0.
func (r Result) Succeeds(t testing.TB) string {
	t.Helper()
	if r.Status != 0 {
		t.Fatalf("exit %d: %s%s", r.Status, r.Stdout, r.Stderr)
	}
	return r.Stdout
}

// FailsWith asserts the exit status, and one line on stderr that holds each of the words.
func (r Result) FailsWith(t testing.TB, status int, words ...string) {
	t.Helper()
	if r.Status != status || strings.Count(r.Stderr, "\n") != 1 {
		t.Fatalf("want exit %d and one line, got exit %d and:\n%s", status, r.Status, r.Stderr)
	}
	Contains(t, r.Stderr, words...)
}

// EndsWith is FailsWith for a command that has other things to say before its error.
func (r Result) EndsWith(t testing.TB, status int, words string) {
	t.Helper()
	if r.Status != status {
		t.Fatalf("want exit %d, got %d and:\n%s", status, r.Status, r.Stderr)
	}
	Contains(t, r.Stderr[strings.LastIndex(r.Stderr, "talkstick:"):], words)
}

// run is something that logs and then ends: a process, or a relay within the test.
type run struct {
	log   lockedBuffer
	ended chan struct{}
	err   error // set before ended is closed
}

func (r *run) start(wait func() error) {
	r.ended = make(chan struct{})
	go func() {
		r.err = wait()
		close(r.ended)
	}()
}

// Log returns what it has written to stderr.
func (r *run) Log() string { return r.log.String() }

// Wait returns once it has ended, with an error unless it succeeded.
func (r *run) Wait() error {
	<-r.ended
	return r.err
}

func (r *run) hasEnded() bool {
	select {
	case <-r.ended:
		return true
	default:
		return false
	}
}

// Process is a command that runs in the background.
type Process struct {
	run
	cmd *exec.Cmd
}

// Background starts a command, and kills it when the test ends.
func Background(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{cmd: cmd}
	p.launch(t)
	return p
}

func (p *Process) launch(t testing.TB) {
	t.Helper()
	p.cmd.Stderr = &p.log
	p.cmd.SysProcAttr = diesWithParent()
	Must(t, p.cmd.Start())
	p.start(p.cmd.Wait)
	t.Cleanup(p.Kill)
}

// Signal sends a signal, unless the process has exited.
func (p *Process) Signal(signal os.Signal) { _ = p.cmd.Process.Signal(signal) }

// Kill ends the process with SIGKILL, and waits for that.
func (p *Process) Kill() {
	p.Signal(syscall.SIGKILL)
	<-p.ended
}

// Stop ends the process with SIGTERM, and returns how it exited.
func (p *Process) Stop() error {
	p.Signal(syscall.SIGTERM)
	return p.Wait()
}

type lockedBuffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}
