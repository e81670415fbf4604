package terminal_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// pane is a handset on a terminal, in a tmux server of its own.
type pane struct {
	t      *testing.T
	socket string
}

// The shell compares the terminal's settings from before and after the handset.
const paneScript = `before=$(stty -g); sh -c 'echo $$ >pid; exec "$@"' sh "$@"; status=$?
[ "$before" = "$(stty -g)" ] && echo "restored, exit $status"; read _`

func startPane(t *testing.T, r *relaytest.Relay, id string) pane {
	t.Helper()
	folder, err := os.MkdirTemp("", "pane") // a socket's path has to be short
	relaytest.Must(t, err)
	p := pane{t, filepath.Join(folder, "tmux")}
	window := []string{"-f", os.DevNull, "new", "-d", "-x", "60", "-y", "20", "-c", folder}
	shell := []string{"sh", "-c", paneScript, "sh", relaytest.Binary(t)}
	p.tmux(slices.Concat(window, shell, r.HandsetArgs(id))...)
	t.Cleanup(func() {
		p.tmux("kill-server")
		relaytest.Must(t, os.RemoveAll(folder))
	})
	p.shows("q quit")
	return p
}

func (p pane) tmux(args ...string) string {
	p.t.Helper()
	cmd := exec.Command(relaytest.Needs(p.t, "tmux"), append([]string{"-u", "-S", p.socket}, args...)...)
	cmd.Env = relaytest.Environment()
	out, err := cmd.CombinedOutput()
	if err != nil {
		p.t.Fatalf("tmux %s: %v: %s", args[0], err, out)
	}
	return string(out)
}

func (p pane) shows(words string) {
	p.t.Helper()
	relaytest.Eventually(p.t, "the screen shows "+words, func() bool {
		return strings.Contains(p.tmux("capture-pane", "-p"), words)
	})
}

func (p pane) isRestored() {
	p.t.Helper()
	p.shows("restored, exit 0")
	modes := p.tmux("display", "-p", "alternate=#{alternate_on} cursor=#{cursor_flag} wrap=#{wrap_flag}")
	relaytest.Contains(p.t, modes, "alternate=0 cursor=1 wrap=1")
}

func TestScreenFollowsTheFloor(t *testing.T) {
	relaytest.Needs(t, "tmux")
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(relaytest.MessageSession(relaytest.BothMedia))
	alice := r.Messenger("alice", `"nick": "Al\u001b[2Jice"`)
	carol := r.Join("s", "carol", `"queuing": true`, `"max_priority": 2`)
	bob := startPane(t, r, "bob")
	alice.TakeFloor()
	bob.shows(`Al\x1b[2Jice has the floor`)
	bob.tmux("send", "Space")
	bob.shows("You are number 1 in the queue")
	carol.Send(mbcp.Request{Priority: 2})
	bob.shows("You are number 2 in the queue")
	carol.Send(mbcp.Release{IgnoreSeq: true})
	carol.Expect("queue_status position=0")
	alice.Send(mbcp.Release{IgnoreSeq: true})
	bob.shows(" left")
	bob.tmux("send", "t", "helo", "BSpace", "Up", "lo", "Enter")
	alice.Gets("hello", '$')
	bob.shows("Delivered to 1 of 1")
	bob.tmux("send", "Space")
	relaytest.Eventually(t, "the floor is free", func() bool { return r.Floor("s") == "idle" })
	bob.tmux("send", "q")
	bob.isRestored()
}

func TestSignalsRestoreTheTerminalAndLeave(t *testing.T) {
	relaytest.Needs(t, "tmux")
	t.Parallel()
	r := relaytest.Start(t)
	r.Open(relaytest.UntimedSession)
	for _, name := range []string{"TERM", "HUP"} {
		bob := startPane(t, r, "bob")
		pid := strings.TrimSpace(string(relaytest.ContentOf(t, bob.socket, "..", "pid")))
		relaytest.Must(t, exec.Command("sh", "-c", `kill -s "$0" "$1"`, name, pid).Run())
		bob.isRestored()
		if len(r.View("s").Participants) > 0 {
			t.Fatalf("bob has not left on SIG%s", name)
		}
	}
}
