package main

import (
	"context"
	"net/http"
	"net/url"
)

type endCommand struct {
	activeFlags
	Session string `arg:"" help:"The session's id."`
}

func (*endCommand) Help() string {
	return `Everyone in it is hung up on. Its journal stays.

Example:

	talkstick end fire-7kq2m4xa`
}

func (c *endCommand) Run(ctx context.Context) error {
	if err := c.call(ctx, http.MethodDelete, "/v1/sessions/"+url.PathEscape(c.Session), nil, nil); err != nil {
		return err
	}
	printLine("Session %s has ended.", c.Session)
	return nil
}
