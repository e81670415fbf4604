package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func TestCompletions(t *testing.T) {
	t.Parallel()
	root := newParser(t.Context()).Model.Node
	for line, want := range map[string]string{
		"wh": "why what-if", "help user inv": "invite", "--zone UTC hold l": "list lift", "completion f": "fish",
		"replay s --fo": "--format", "why --z": "--zone", "replay s --format j": "json journal",
		"replay --format=w": "--format=wav", "replay --format = w": "wav", "why --format =": "text json",
		"replay s -o ": "", "replay ": "", "nonsense x y": "",
	} {
		var got []string
		for _, found := range completions(root, strings.Split(line, " ")) {
			word, _, _ := strings.Cut(found, "\t")
			got = append(got, word)
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%q gives %q", line, got)
		}
	}
}

func TestHelpAndVersionAreCommandsToo(t *testing.T) {
	t.Parallel()
	flags := map[string]string{"version": "--version", "help": "--help", "help hold add": "hold add -h"}
	for command, flag := range flags {
		got := talkstick(t, strings.Fields(command)...).succeeds(t)
		if got != talkstick(t, strings.Fields(flag)...).succeeds(t) {
			t.Errorf("%s prints:\n%s", command, got)
		}
	}
	talkstick(t, "help", "relai").failsWith(t, 2, "relay")
}

// Each shell runs in tmux, since it completes only on a terminal.
func TestInteropShellsComplete(t *testing.T) {
	t.Parallel()
	for shell, setUp := range map[string]string{
		"bash --norc": "source <(talkstick completion bash)",
		"zsh -f":      "autoload compinit; compinit -uD; source <(talkstick completion zsh)",
		"fish -N":     "talkstick completion fish | source",
	} {
		name, _, _ := strings.Cut(shell, " ")
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			tmux := startShell(t, shell)
			tmux("send-keys", setUp+"; echo re''ady", "Enter")
			shows := func(text string) {
				onScreen := func() bool { return strings.Contains(tmux("capture-pane", "-p"), text) }
				eventually(t, name+" shows "+text, onScreen)
			}
			shows("ready")
			tmux("send-keys", "talkstick repl\ts --form\tpc\t--format=wa\t--file sav\t")
			shows("talkstick replay s --format pcap --format=wav --file saved.journal")
		})
	}
}

// startShell starts one in a folder that has talkstick and saved.journal, and returns a function that runs tmux on it.
func startShell(t *testing.T, shell string) func(args ...string) string {
	for _, tool := range []string{"tmux", strings.Fields(shell)[0]} {
		if _, err := exec.LookPath(tool); err != nil && os.Getenv("CI") != "true" {
			t.Skipf("%s is not installed", tool)
		}
	}
	dir := filepath.Dir(fileWith(t, "saved.journal", ""))
	self, err := os.Executable()
	must(t, err)
	must(t, os.Symlink(self, filepath.Join(dir, "talkstick")))
	tmux := func(args ...string) string {
		cmd := exec.Command("tmux", append([]string{"-f", os.DevNull, "-S", "socket"}, args...)...)
		cmd.Dir = dir
		cmd.Env = append(os.Environ(), "HOME="+dir, "PATH="+dir+":"+os.Getenv("PATH"))
		out, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		return string(out)
	}
	tmux("new-session", "-d", "-x", "200", shell)
	t.Cleanup(func() { tmux("kill-server") })
	return tmux
}
