package manual

import (
	"context"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/talkstick/talkstick/relay"
	"github.com/talkstick/talkstick/relay/apiclient"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// goStandIn takes the place of the go command under the real Makefile. A build yields the binary that the
// test kit has built from this checkout, and the tests, of which this is one, are not run a second time.
const goStandIn = `#!/bin/sh
case "$*" in
build*" -o bin/talkstick ./cmd/talkstick") mkdir -p bin && ln -sf "$BUILT_BINARY" bin/talkstick ;;
test*) ;;
*) echo "the test has no stand-in for: go $*" >&2; exit 1 ;;
esac
`

// TestInteropExamplesRunAsPasted follows the manual from a fresh checkout. Each block gets a shell of its own, as if
// in a new terminal, and fails if any of its commands does.
func TestInteropExamplesRunAsPasted(t *testing.T) {
	for _, tool := range []string{"bash", "make", "curl", "jq", "espeak-ng"} {
		relaytest.Needs(t, tool)
	}
	if !relaytest.InOwnNetwork(t) {
		return
	}
	pages := readPages(t)
	n := newNewcomer(t)
	var latest *relaytest.Console
	for _, e := range examples {
		if e.skip != "" {
			continue
		}
		position := e.blockIn(pages[e.page])
		if position < 0 {
			t.Fatalf("%s has no block that begins with %q", e.page, e.begins)
		}
		block := pages[e.page].blocks[position]
		if e.callFirst {
			n.talkInCrew()
		}
		if e.staysUp {
			latest = n.leaveRunning(e.page, block)
			latest.Says(e.prints)
			continue
		}
		relaytest.Contains(t, n.run(e.page, block), e.prints)
		if e.heard != "" {
			latest.Says(e.heard)
		}
	}
}

// newcomer has a folder that holds only the Makefile, and no tokens.
type newcomer struct {
	t             *testing.T
	folder, tools string
}

func newNewcomer(t *testing.T) *newcomer {
	n := &newcomer{t: t, folder: t.TempDir(), tools: t.TempDir()}
	makefile := relaytest.ContentOf(t, root, "Makefile")
	relaytest.Must(t, os.WriteFile(filepath.Join(n.folder, "Makefile"), makefile, 0o600))
	relaytest.Must(t, os.WriteFile(filepath.Join(n.tools, "go"), []byte(goStandIn), 0o700))
	return n
}

// shell prepares a block. Only the pages after the README may count on bin being in the PATH.
func (n *newcomer) shell(ctx context.Context, page, block string) *exec.Cmd {
	folders := []string{n.tools, os.Getenv("PATH")}
	if page != "README.md" {
		folders = slices.Insert(folders, 0, filepath.Join(n.folder, "bin"))
	}
	cmd := exec.CommandContext(ctx, "bash", "-euo", "pipefail", "-c", block)
	cmd.Dir = n.folder
	cmd.Env = []string{
		"PATH=" + strings.Join(folders, ":"), "HOME=" + n.folder, "BUILT_BINARY=" + relaytest.Binary(n.t),
	}
	return cmd
}

// run returns all that a block has printed.
func (n *newcomer) run(page, block string) string {
	ctx, cancel := context.WithTimeout(n.t.Context(), 2*relaytest.Timeout)
	defer cancel()
	cmd := n.shell(ctx, page, block)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	output, err := cmd.CombinedOutput()
	if err != nil {
		n.t.Fatalf("this block of %s has failed with %v:\n%s\n%s", page, err, block, output)
	}
	return string(output)
}

// leaveRunning starts a block that runs until it is interrupted, and ends it with the test.
func (n *newcomer) leaveRunning(page, block string) *relaytest.Console {
	return relaytest.StartConsole(n.t, n.shell(n.t.Context(), page, execLast(block)))
}

// execLast has a block's last command replace its shell, so that killing the one process leaves nothing behind.
func execLast(block string) string {
	block = strings.TrimSpace(block)
	start := strings.LastIndex(block, "\n") + 1
	if and := strings.LastIndex(block, "&& "); and >= start {
		start = and + len("&& ")
	}
	return block[:start] + "exec env " + block[start:]
}

// talkInCrew has Alice and then Bob say something in quickstart's group. Terminal handsets stand in for the two
// browsers, which package api tests with quickstart's links.
func (n *newcomer) talkInCrew() {
	data := filepath.Join(n.folder, "talkstick-data")
	api := apiclient.Client{URL: "http://relay", HTTP: relay.LocalClient(data)}
	defer api.HTTP.CloseIdleConnections()
	session := map[string]any{"id": "crew-1", "group": "sip:crew@talkstick", "record": true}
	relaytest.Must(n.t, api.Call(n.t.Context(), http.MethodPost, "/v1/sessions", session, nil))
	speech, _ := relaytest.Speech(8000)
	relaytest.Must(n.t, os.WriteFile(filepath.Join(n.folder, "speech.wav"), []byte(speech), 0o600))

	const handset = "bin/talkstick handset crew-1 --id "
	n.leaveRunning("README.md", handset+"dispatcher").Says("Joined") // nobody is granted the floor while alone
	n.run("README.md", handset+"alice --uri sip:alice@talkstick --talk speech.wav")
	n.run("README.md", handset+"bob --uri sip:bob@talkstick --talk speech.wav")
}
