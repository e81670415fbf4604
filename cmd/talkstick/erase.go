package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/talkstick/talkstick/cmd/internal/archive"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/when"
)

type eraseCommand struct {
	complianceFlags
	Session   string    `arg:"" help:"A session's id, or with --at a group's URI, id or user part."`
	At        when.Time `placeholder:"TIME" help:"Of a group, erase the one session that was on at this date and time."`
	Reference string    `required:"" placeholder:"TEXT" help:"The request that this answers, for the handling log."`
}

func (*eraseCommand) Help() string {
	return `Its entries and content go for good. A session under a legal hold is refused.

Example:

	talkstick erase fire-1 --reference request-2026-114`
}

func (c *eraseCommand) Run(ctx context.Context) error {
	api, err := c.open(ctx)
	if err != nil {
		return err
	}
	defer api.Close()
	named := lookUp(api, c.Session)
	id := c.Session
	if named.group != "" {
		// Not the latest session, or a call that was repeated would erase another.
		if c.At.IsZero() {
			return usageError{fmt.Errorf("%s is a group; which of its sessions is to be erased? Give --at, or an id "+
				"that `talkstick sessions --group` lists", c.Session)}
		}
		id, err = c.sessionAt(api, named.group)
		if err != nil {
			return err
		}
	}
	erasure := map[string]string{"session": id, "reference": c.Reference}
	if err := api.Call(http.MethodPost, "/v1/erasures", erasure, nil); err != nil {
		return named.explain(err)
	}
	printLine("Session %s is erased.", id)
	return nil
}

// sessionAt guesses at nothing: the time must have its day, and just one session must have been on.
func (c *eraseCommand) sessionAt(api *archive.Remote, group string) (string, error) {
	if c.At.NeedsDay() {
		return "", usageError{errors.New("--at: on which day? An erasure needs the date too")}
	}
	at, err := c.At.Resolve(when.Context{Zone: time.Local, Now: time.Now()})
	if err != nil {
		return "", err
	}
	sessions, _, err := listAll(api, projector.Query{Group: group, From: at.From, To: at.To})
	if err != nil {
		return "", err
	}
	if len(sessions) != 1 {
		return "", fmt.Errorf("the group %s had %d sessions on at %s; "+
			"give an id that `talkstick sessions --group` lists",
			group, len(sessions), timestamp(at.From))
	}
	return sessions[0].ID, nil
}
