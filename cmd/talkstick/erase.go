package main

import (
	"context"
	"net/http"
)

type eraseCommand struct {
	complianceFlags
	Session   string `arg:"" help:"The session's id."`
	Reference string `required:"" placeholder:"TEXT" help:"The request that this answers, for the handling log."`
}

func (*eraseCommand) Help() string {
	return `Its entries and content go for good. A session under a legal hold is refused.

Example:

	talkstick erase fire-1 --reference request-2026-114`
}

func (c *eraseCommand) Run(ctx context.Context) error {
	erasure := map[string]string{"session": c.Session, "reference": c.Reference}
	if err := c.call(ctx, http.MethodPost, "/v1/erasures", erasure, nil); err != nil {
		return err
	}
	printLine("Session %s is erased.", c.Session)
	return nil
}
