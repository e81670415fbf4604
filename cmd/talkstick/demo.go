package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/talkstick/talkstick/cmd/internal/demo"
)

type demoCommand struct {
	Data string `placeholder:"DIR" help:"Folder to leave the journal in (default: a new temporary one)."`
}

func (*demoCommand) Help() string {
	return `Three handsets talk, queue and pre-empt on real sockets. The active relay is killed in mid-burst, and a
standby takes over through embedded NATS. It fails if any of them hears something else than it should.

Example:

	talkstick demo --data ./demo-data`
}

func (c *demoCommand) Run(ctx context.Context) (err error) {
	if c.Data == "" {
		c.Data, err = os.MkdirTemp("", "talkstick-demo-")
		if err != nil {
			return err
		}
	}
	session, err := demo.Run(ctx, os.Stdout, c.Data)
	if err != nil {
		return err
	}
	fmt.Print("\nThis is what the journal says:\n\n")
	replay := replayCommand{Session: session, journalFlags: journalFlags{Data: c.Data}}
	if err := replay.Run(ctx); err != nil {
		return err
	}
	fmt.Print("\nTry next:\n")
	page := shellWord(filepath.Join(c.Data, session+".html"))
	for _, next := range []string{
		"why " + session + " alice",
		"replay " + session + " --format html -o " + page,
		"replay " + session + " --at 1.2s",
		"what-if " + session + " --priority chief=2",
		"sessions",
	} {
		fmt.Printf("  %s %s --data %s\n", shellWord(os.Args[0]), next, shellWord(c.Data))
	}
	return nil
}

var plainWord = regexp.MustCompile(`^[\w./@:+-]+$`)

// shellWord quotes a path so that the line can be pasted.
func shellWord(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
