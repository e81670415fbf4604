package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller/mbcp"
)

// pane is a handset on a terminal, in a tmux server of its own.
type pane struct {
	t      *testing.T
	socket string
}

// The shell compares the terminal's settings from before and after the handset.
const paneScript = `before=$(stty -g); sh -c 'echo $$ >pid; exec "$@"' sh "$@"; status=$?
[ "$before" = "$(stty -g)" ] && echo "restored, exit $status"; read _`

func (r *testRelay) startPane(t *testing.T, id string) pane {
	t.Helper()
	folder, err := os.MkdirTemp("", "pane") // a socket's path has to be short
	must(t, err)
	self, err := os.Executable()
	must(t, err)
	p := pane{t, filepath.Join(folder, "tmux")}
	p.tmux(append([]string{"-f", os.DevNull, "new", "-d", "-x", "60", "-y", "20", "-c", folder, "sh", "-c", paneScript, "sh", self}, r.handsetArgs(id)...)...)
	t.Cleanup(func() {
		p.tmux("kill-server")
		must(t, os.RemoveAll(folder))
	})
	p.shows("q quit")
	return p
}

func (p pane) tmux(args ...string) string {
	p.t.Helper()
	out, err := exec.Command(needs(p.t, "tmux"), append([]string{"-u", "-S", p.socket}, args...)...).CombinedOutput()
	if err != nil {
		p.t.Fatalf("tmux %s: %v: %s", args[0], err, out)
	}
	return string(out)
}

func (p pane) shows(words string) {
	p.t.Helper()
	eventually(p.t, "the screen shows "+words, func() bool { return strings.Contains(p.tmux("capture-pane", "-p"), words) })
}

func (p pane) isRestored() {
	p.t.Helper()
	p.shows("restored, exit 0")
	contains(p.t, p.tmux("display", "-p", "alternate=#{alternate_on} cursor=#{cursor_flag} wrap=#{wrap_flag}"), "alternate=0 cursor=1 wrap=1")
}

func TestScreenFollowsTheFloor(t *testing.T) {
	needs(t, "tmux")
	t.Parallel()
	r := startRelay(t)
	r.open(messageSession(bothMedia))
	alice, carol := r.messenger("alice", `"nick": "Al\u001b[2Jice"`), r.join("s", "carol", `"queuing": true`, `"max_priority": 2`)
	bob := r.startPane(t, "bob")
	alice.takeFloor()
	bob.shows(`Al\x1b[2Jice has the floor`)
	bob.tmux("send", "Space")
	bob.shows("You are number 1 in the queue")
	carol.send(mbcp.Request{Priority: 2})
	bob.shows("You are number 2 in the queue")
	carol.send(mbcp.Release{IgnoreSeq: true})
	carol.expect("queue_status position=0")
	alice.send(mbcp.Release{IgnoreSeq: true})
	bob.shows(" left")
	bob.tmux("send", "t", "helo", "BSpace", "Up", "lo", "Enter")
	alice.gets("hello", '$')
	bob.shows("Delivered to 1 of 1")
	bob.tmux("send", "Space")
	eventually(t, "the floor is free", func() bool { return r.floor("s") == "idle" })
	bob.tmux("send", "q")
	bob.isRestored()
}

func TestSignalsRestoreTheTerminalAndLeave(t *testing.T) {
	needs(t, "tmux")
	t.Parallel()
	r := startRelay(t)
	r.open(patient)
	for _, name := range []string{"TERM", "HUP"} {
		bob := r.startPane(t, "bob")
		pid := strings.TrimSpace(string(contentOf(t, bob.socket, "..", "pid")))
		must(t, exec.Command("sh", "-c", `kill -s "$0" "$1"`, name, pid).Run())
		bob.isRestored()
		if len(r.view("s").Participants) > 0 {
			t.Fatalf("bob has not left on SIG%s", name)
		}
	}
}
