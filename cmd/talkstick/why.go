package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/talkstick/talkstick/projector/replay"
)

type whyCommand struct {
	Session     string `arg:"" help:"The session's id. It may be left out for a file that holds one."`
	Participant string `arg:"" optional:"" help:"An id, URI or nickname."`
	journalFlags
	At     replay.Moment `placeholder:"TIME" help:"Only the attempt nearest this moment: RFC 3339, or an offset from the start such as 12.5s."`
	Zone   zone          `placeholder:"NAME" help:"Show times in this zone, such as UTC or Europe/Oslo (default: this machine's)."`
	Format string        `enum:"text,json" default:"text" help:"text or json."`
}

func (*whyCommand) Help() string {
	return `For each time that the participant tried to talk, it says what happened and why, and cites the journal's entries.

Example:

	talkstick why fire-1 bob --at 2026-12-01T14:02:11Z`
}

func (c *whyCommand) Run(ctx context.Context) error {
	if c.Participant == "" {
		if c.File == "" {
			return wrongCall{errors.New(`expected "<participant>"`)}
		}
		c.Session, c.Participant = "", c.Session
	}
	format := replay.Why
	if c.Format == "json" {
		format = replay.WhyJSON
	}
	return c.tell(ctx, c.Session, format, "", replay.Options{At: c.At, Participants: []string{c.Participant}, Zone: c.Zone.location})
}

// zone is a time zone as a flag.
type zone struct{ location *time.Location }

func (z *zone) UnmarshalText(name []byte) (err error) {
	if z.location, err = time.LoadLocation(string(name)); err != nil {
		return fmt.Errorf("%q is no time zone known here; try UTC, or a name such as Europe/Oslo", name)
	}
	return nil
}
