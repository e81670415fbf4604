package main

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"time"

	"github.com/talkstick/talkstick/projector/audit"
)

type warrantCommand struct {
	Add      warrantAdd      `cmd:"" help:"Record a warrant's target within its window."`
	List     warrantList     `cmd:"" help:"List the standing warrants."`
	Withdraw warrantWithdraw `cmd:"" help:"End a standing warrant early."`
}

func (*warrantCommand) Help() string {
	return `What a standing warrant records is reached only by an export. It expires by itself.

Example:

	talkstick warrant add 2026-0502.yaml`
}

type warrantAdd struct {
	deskFlags
	File string `arg:"" help:"The warrant, as for export, with content: true."`
}

func (*warrantAdd) Help() string { return "Example:\n\n\ttalkstick warrant add 2026-0502.yaml" }

func (c *warrantAdd) Run(ctx context.Context) error {
	file, err := readWarrant(c.File)
	if err != nil {
		return err
	}
	var w audit.Warrant
	if err := c.call(ctx, http.MethodPost, "/v1/warrants", file, &w); err != nil {
		return err
	}
	say("Warrant %s has %s recorded from %v to %v.", w.Reference, w.Target, w.From, w.To)
	return nil
}

type warrantList struct{ deskFlags }

func (*warrantList) Help() string { return "Example:\n\n\ttalkstick warrant list" }

func (c *warrantList) Run(ctx context.Context) error {
	var answer struct {
		Warrants []struct {
			audit.Warrant
			State string
		}
	}
	if err := c.call(ctx, http.MethodGet, "/v1/warrants", nil, &answer); err != nil {
		return err
	}
	var rows [][]string
	for _, w := range answer.Warrants {
		rows = append(rows, []string{w.Reference, w.State, w.Target, w.From.UTC().Format(time.RFC3339), w.To.UTC().Format(time.RFC3339), w.Authority})
	}
	return printTable("REFERENCE\tSTATE\tTARGET\tFROM\tTO\tAUTHORITY", rows)
}

type warrantWithdraw struct {
	deskFlags
	Reference string `arg:"" help:"The warrant's reference."`
}

func (*warrantWithdraw) Help() string { return "Example:\n\n\ttalkstick warrant withdraw 2026-0502" }

func (c *warrantWithdraw) Run(ctx context.Context) error {
	return confirm(c.call(ctx, http.MethodDelete, "/v1/warrants/"+url.PathEscape(c.Reference), nil, nil), "Warrant %s is withdrawn.", c.Reference)
}

type holdCommand struct {
	Add  holdAdd  `cmd:"" help:"Keep a session, or all of a user's or group's, from being erased."`
	List holdList `cmd:"" help:"List the legal holds."`
	Lift holdLift `cmd:"" help:"End a legal hold."`
}

func (*holdCommand) Help() string {
	return `A hold overrides retention and erasure on request.

Example:

	talkstick hold add case-88 --target sip:alice@example.com`
}

type holdAdd struct {
	deskFlags
	Reference string `arg:"" help:"A name for the hold."`
	Session   string `xor:"what" placeholder:"ID" help:"One session."`
	Target    string `xor:"what" placeholder:"URI" help:"Every session of a user or group, past and to come."`
}

func (*holdAdd) Help() string { return "Example:\n\n\ttalkstick hold add case-88 --session fire-1" }

func (c *holdAdd) Run(ctx context.Context) error {
	if c.Session+c.Target == "" {
		return wrongCall{errors.New("--session or --target is needed")}
	}
	hold := jsonBody(map[string]string{"reference": c.Reference, "session": c.Session, "target": c.Target})
	return confirm(c.call(ctx, http.MethodPost, "/v1/holds", hold, nil), "Hold %s stands.", c.Reference)
}

type holdList struct{ deskFlags }

func (*holdList) Help() string { return "Example:\n\n\ttalkstick hold list" }

func (c *holdList) Run(ctx context.Context) error {
	var answer struct {
		Holds []struct{ Reference, Session, Target string }
	}
	if err := c.call(ctx, http.MethodGet, "/v1/holds", nil, &answer); err != nil {
		return err
	}
	var rows [][]string
	for _, h := range answer.Holds {
		rows = append(rows, []string{h.Reference, h.Session, h.Target})
	}
	return printTable("REFERENCE\tSESSION\tTARGET", rows)
}

type holdLift struct {
	deskFlags
	Reference string `arg:"" help:"The hold's name."`
}

func (*holdLift) Help() string { return "Example:\n\n\ttalkstick hold lift case-88" }

func (c *holdLift) Run(ctx context.Context) error {
	return confirm(c.call(ctx, http.MethodDelete, "/v1/holds/"+url.PathEscape(c.Reference), nil, nil), "Hold %s is lifted.", c.Reference)
}

type eraseCommand struct {
	deskFlags
	Session   string `arg:"" help:"The session's id."`
	Reference string `required:"" placeholder:"TEXT" help:"The request that this answers, for the handling log."`
}

func (*eraseCommand) Help() string {
	return `Its entries and content go for good. A session under a legal hold is refused.

Example:

	talkstick erase fire-1 --reference request-2026-114`
}

func (c *eraseCommand) Run(ctx context.Context) error {
	err := c.call(ctx, http.MethodPost, "/v1/erasures", jsonBody(map[string]string{"session": c.Session, "reference": c.Reference}), nil)
	return confirm(err, "Session %s is erased.", c.Session)
}

func confirm(err error, format, name string) error {
	if err == nil {
		say(format, name)
	}
	return err
}
