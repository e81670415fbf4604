package main

import (
	"context"
	"io"

	"github.com/talkstick/talkstick/projector/replay"
)

type replayCommand struct {
	Session string `arg:"" optional:"" help:"The session's id. It may be left out for a file that holds one."`
	journalFlags
	At     replay.Moment `placeholder:"TIME" help:"Stop at this moment: RFC 3339, or an offset from the start such as 12.5s."`
	Format string        `enum:"text,json" default:"text" help:"text or json."`
	Output string        `short:"o" placeholder:"FILE" help:"Write to a file instead of stdout."`
}

func (*replayCommand) Help() string {
	return `It shows each event with what was decided and why, then the state, and checks the record against today's rules.

Example:

	talkstick replay fire-1 --at 12.5s`
}

func (c *replayCommand) Run(ctx context.Context) error {
	source, session, err := c.openSession(ctx, operatorTokenVariable, c.Session)
	if err != nil {
		return err
	}
	defer source.Close()
	format := replay.Text
	if c.Format == "json" {
		format = replay.JSON
	}
	return writeOutput(c.Output, func(w io.Writer) error { return format(w, source, session, replay.Options{At: c.At}) })
}
