package main

import (
	"context"
	"net/http"
	"net/url"
)

type endCommand struct {
	activeFlags
	Session string `arg:"" help:"A session's id, or the URI, id or user part of the group that it is of."`
}

func (*endCommand) Help() string {
	return `Everyone in it is hung up on. Its journal stays.

Example:

	talkstick end fire`
}

func (c *endCommand) Run(ctx context.Context) error {
	api, err := c.open(ctx)
	if err != nil {
		return err
	}
	defer api.Close()
	named := lookUp(api, c.Session)
	id, err := named.live(api)
	if err != nil {
		return err
	}
	if id == "" {
		printLine("The group %s has no session on.", named.group)
		return nil
	}
	if err := api.Call(http.MethodDelete, "/v1/sessions/"+url.PathEscape(id), nil, nil); err != nil {
		return named.explain(err)
	}
	printLine("Session %s has ended.", id)
	return nil
}
