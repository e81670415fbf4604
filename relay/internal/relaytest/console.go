package relaytest

import (
	"io"
	"os/exec"
	"strings"
	"testing"
)

// Console is an outside program that a test types at and reads, such as a softphone. Its Log has stdout too.
type Console struct {
	*Process

	t        testing.TB
	keyboard io.Writer
}

// StartConsole runs a program until the test ends. If the test fails, all that it has said is shown.
func StartConsole(t testing.TB, cmd *exec.Cmd) *Console {
	t.Helper()
	keyboard, err := cmd.StdinPipe()
	Must(t, err)
	c := &Console{Process: &Process{cmd: cmd}, t: t, keyboard: keyboard}
	cmd.Stdout = &c.log
	c.launch(t)
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("%s said:\n%s", cmd, c.Log())
		}
	})
	return c
}

// Type sends keys.
func (c *Console) Type(keys string) {
	c.t.Helper()
	_, err := io.WriteString(c.keyboard, keys)
	Must(c.t, err)
}

// Says waits for words.
func (c *Console) Says(words string) {
	c.t.Helper()
	Eventually(c.t, "a program says "+words, func() bool {
		ended := c.hasEnded()
		said := strings.Contains(c.Log(), words)
		if ended && !said {
			c.t.Fatalf("%s has ended without saying %q: %v", c.cmd, words, c.err)
		}
		return said
	})
}
