package main

import (
	"context"
	"errors"
	"net/http"
	"net/url"
)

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
	complianceFlags
	Reference string `arg:"" help:"A name for the hold."`
	Session   string `xor:"what" placeholder:"ID" help:"One session, or all those of a group."`
	Target    string `xor:"what" placeholder:"URI" help:"Every session of a user or group, past and to come."`
}

func (*holdAdd) Help() string { return "Example:\n\n\ttalkstick hold add case-88 --session fire-1" }

func (c *holdAdd) Run(ctx context.Context) error {
	if c.Session+c.Target == "" {
		return usageError{errors.New("--session or --target is needed")}
	}
	api, err := c.open(ctx)
	if err != nil {
		return err
	}
	defer api.Close()
	hold := map[string]string{"reference": c.Reference, "session": c.Session, "target": c.Target}
	var named sessionOrGroup
	if c.Session != "" {
		named = lookUp(api, c.Session)
	}
	if named.group != "" {
		hold = map[string]string{"reference": c.Reference, "target": named.group}
	}
	var answer struct{ Warnings []string }
	if err := api.Call(http.MethodPost, "/v1/holds", hold, &answer); err != nil {
		return named.explain(err)
	}
	printLine("Hold %s stands.", c.Reference)
	if named.group != "" {
		printLine("It is on every session of the group %s, past and to come.", named.group)
	}
	warn(answer.Warnings)
	return nil
}

type holdList struct{ complianceFlags }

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
	complianceFlags
	Reference string `arg:"" help:"The hold's name."`
}

func (*holdLift) Help() string { return "Example:\n\n\ttalkstick hold lift case-88" }

func (c *holdLift) Run(ctx context.Context) error {
	if err := c.call(ctx, http.MethodDelete, "/v1/holds/"+url.PathEscape(c.Reference), nil, nil); err != nil {
		return err
	}
	printLine("Hold %s is lifted.", c.Reference)
	return nil
}
