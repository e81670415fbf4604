package floating_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"testing"

	"github.com/talkstick/talkstick/relay/internal/cluster/floating"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// hook notes each run in a file, and then goes on with a script.
type hook struct {
	floating.Config
	t   *testing.T
	log bytes.Buffer
}

// These tests do not run in parallel: a script cannot be run while a child of another test has it open for writing.
func newHook(t *testing.T, script string) *hook {
	path := filepath.Join(t.TempDir(), "hook")
	relaytest.Must(t, os.WriteFile(path, []byte("#!/bin/sh\necho $1 $NODE >>\"$0.runs\"\n"+script+"\n"), 0o700))
	h := &hook{t: t}
	h.Config = floating.Config{Hook: path, Env: []string{"NODE=a"}, Logger: slog.New(slog.NewTextHandler(&h.log, nil))}
	return h
}

func (h *hook) hasRun(want string) {
	h.t.Helper()
	if got := string(relaytest.ContentOf(h.t, h.Hook+".runs")); got != want {
		h.t.Errorf("the hook was run as %q, not %q", got, want)
	}
}

func leased() bool { return true }

func TestPortsAreFreedBeforeTheHookReleases(t *testing.T) {
	h := newHook(t, "")
	relaytest.Must(t, h.Check())
	holder, err := h.Claim(leased)
	relaytest.Must(t, err)
	freed := false
	holder.Release(func() {
		h.hasRun("claim a\n")
		freed = true
	})
	h.hasRun("claim a\nrelease a\n")
	if !freed {
		t.Error("the ports were not freed")
	}
}

func TestClaimThatOutlastsTheLeaseIsUndone(t *testing.T) {
	h := newHook(t, "")
	_, err := h.Claim(func() bool { return false })
	relaytest.Contains(t, fmt.Sprint(err), "the lease ran out")
	h.hasRun("claim a\nrelease a\n")
}

func TestFailingHookIsQuoted(t *testing.T) {
	_, err := newHook(t, "echo no such address; exit 3").Claim(leased)
	relaytest.Contains(t, fmt.Sprint(err), "hook claim", "exit status 3", `"no such address"`)

	h := newHook(t, "[ $1 = claim ]")
	holder, err := h.Claim(leased)
	relaytest.Must(t, err)
	holder.Release(func() {})
	relaytest.Contains(t, h.log.String(), "the address was not released", "hook release")
}

func TestMissingHookIsFoundBeforeATakeover(t *testing.T) {
	config := floating.Config{Hook: filepath.Join(t.TempDir(), "missing")}
	relaytest.Contains(t, fmt.Sprint(config.Check()), "the hook", "missing")
}
