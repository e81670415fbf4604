package main

import (
	"context"
	"errors"

	"github.com/alecthomas/kong"

	"github.com/talkstick/talkstick/projector/replay"
)

type whyCommand struct {
	Session     string `arg:"" help:"The session's id. It may be left out for a file that holds one."`
	Participant string `arg:"" optional:"" help:"An id, URI or nickname."`
	journalFlags
	At     replay.Moment `placeholder:"TIME" help:"${why_at}"`
	Format string        `enum:"text,json" default:"text" help:"text or json."`
}

var whyHelp = kong.Vars{
	"why_at": "Only the attempt nearest this moment: RFC 3339, or an offset from the start such as 12.5s.",
}

func (*whyCommand) Help() string {
	return `For each time that the participant tried to talk, it says what happened and why, and cites the journal's
entries.

Example:

	talkstick why fire-1 bob --at 2026-12-01T14:02:11Z`
}

func (c *whyCommand) Run(ctx context.Context) error {
	if c.Participant == "" {
		if c.File == "" {
			return usageError{errors.New(`expected "<participant>"`)}
		}
		// With a file, the one argument is the participant.
		c.Participant = c.Session
		c.Session = ""
	}
	format := replay.Why
	if c.Format == "json" {
		format = replay.WhyJSON
	}
	options := replay.Options{At: c.At, Participants: []string{c.Participant}}
	return c.render(ctx, c.Session, format, "", options)
}
