package main

import (
	"context"
	"errors"

	"github.com/alecthomas/kong"

	"github.com/talkstick/talkstick/projector/replay"
)

type whyCommand struct {
	Session     string `arg:"" help:"${source_session}"`
	Participant string `arg:"" optional:"" help:"An id, URI or nickname."`
	journalFlags
	At     replay.Moment `placeholder:"TIME" help:"${why_at}"`
	Format string        `enum:"text,json" default:"text" help:"text or json."`
}

var whyHelp = kong.Vars{
	"why_at": "Only the attempts at or nearest to this time, such as 14:02, 2026-12-19 14:02:11, or 12.5s in.",
}

func (*whyCommand) Help() string {
	return `For each time that the participant tried to talk, it says what happened and why, and cites the journal's
entries. For a group it looks across all its sessions, at the calls to it that were refused, and at wrong
passwords that came with the participant's name.

Example:

	talkstick why fire bob --at 14:02`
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
