package main

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strconv"
)

type groupCommand struct {
	Add    groupAdd    `cmd:"" help:"Add a group."`
	List   groupList   `cmd:"" help:"List the groups."`
	Change groupChange `cmd:"" help:"Change a group, from its next session on."`
	Remove groupRemove `cmd:"" help:"Remove a group, and hang up on its members."`
	Join   groupJoin   `cmd:"" help:"Make users members of a group, or change their priority."`
	Leave  groupLeave  `cmd:"" help:"Take members out of a group, and hang up on them."`
}

func (*groupCommand) Help() string {
	return `Groups are kept in the journal. Those of the settings file are read-only here.

Example:

	talkstick group add fire --name "Fire crew" --record
	talkstick group join fire vera pat`
}

// oneGroup names the group that a command is about.
type oneGroup struct {
	activeFlags
	ID string `arg:"" name:"group" help:"The group's id."`
}

func (g *oneGroup) path() string { return "/v1/groups/" + url.PathEscape(g.ID) }

// writeGroup makes a call that answers with a group, and prints its warnings.
func (f *activeFlags) writeGroup(ctx context.Context, method, path string, body fields) error {
	var answer struct{ Warnings []string }
	err := f.call(ctx, method, path, body, &answer)
	warn(answer.Warnings)
	return err
}

type groupFlags struct {
	URI    *string `placeholder:"URI" help:"What phones dial. A new group's is sip:ID@talkstick by default."`
	Name   *string `placeholder:"TEXT" help:"The name that people see."`
	Type   *string `placeholder:"TYPE" help:"chat, or prearranged to ring the members when one calls."`
	Record *bool   `negatable:"" help:"Keep voice and messages."`

	RequireEncryption *bool `negatable:"" help:"Admit voice only as SRTP, and messages only over TLS."`
	setFlag
}

func (f *groupFlags) body() (fields, error) {
	body, err := f.fields()
	if err != nil {
		return nil, err
	}
	give(body, "uri", f.URI)
	give(body, "name", f.Name)
	give(body, "type", f.Type)
	give(body, "record", f.Record)
	give(body, "require_encryption", f.RequireEncryption)
	return body, nil
}

type groupAdd struct {
	activeFlags
	Group string `arg:"" help:"Its id, or its URI."`
	groupFlags
}

func (*groupAdd) Help() string {
	return "Example:\n\n\ttalkstick group add sip:fire@example.com --record --set timers.t2=60s"
}

func (c *groupAdd) Run(ctx context.Context) error {
	body, err := c.body()
	if err != nil {
		return err
	}
	id := body.named(c.Group)
	if err := c.writeGroup(ctx, http.MethodPost, "/v1/groups", body); err != nil {
		return err
	}
	printLine("Group %s is added, as %s.", id, body["uri"])
	return nil
}

type groupChange struct {
	oneGroup
	groupFlags
}

func (*groupChange) Help() string { return "Example:\n\n\ttalkstick group change fire --no-record" }

func (c *groupChange) Run(ctx context.Context) error {
	body, err := c.body()
	if err != nil {
		return err
	}
	if len(body) == 0 {
		return usageError{errors.New("say what to change")}
	}
	if err := c.writeGroup(ctx, http.MethodPatch, c.path(), body); err != nil {
		return err
	}
	printLine("Group %s is changed.", c.ID)
	return nil
}

type groupList struct{ listFlags }

func (*groupList) Help() string { return "Example:\n\n\ttalkstick group list" }

func (c *groupList) Run(ctx context.Context) error {
	var answer struct {
		Groups []struct {
			ID, URI, Name, Type string
			Members             []struct{}
			Record              bool
			ReadOnly            bool `json:"read_only"`
		}
	}
	heading := "ID\tURI\tNAME\tTYPE\tMEMBERS\tRECORDED\tKEPT IN"
	return c.list(ctx, "/v1/groups", &answer, heading, func() (rows [][]string) {
		for _, g := range answer.Groups {
			recorded := "no"
			if g.Record {
				recorded = "yes"
			}
			members := strconv.Itoa(len(g.Members))
			rows = append(rows, []string{g.ID, g.URI, g.Name, g.Type, members, recorded, whereKept(g.ReadOnly)})
		}
		return rows
	})
}

type groupRemove struct{ oneGroup }

func (*groupRemove) Help() string { return "Example:\n\n\ttalkstick group remove fire" }

func (c *groupRemove) Run(ctx context.Context) error {
	if err := c.call(ctx, http.MethodDelete, c.path(), nil, nil); err != nil {
		return err
	}
	printLine("Group %s is removed.", c.ID)
	return nil
}

// someMembers names a group, and people in it.
type someMembers struct {
	oneGroup
	Users []string `arg:"" name:"user" help:"A user's id, or the URI of someone whom a proxy vouches for."`
}

func (m *someMembers) pathOf(user string) string {
	return m.path() + "/members/" + url.PathEscape(user)
}

type groupJoin struct {
	someMembers
	MaxPriority *int `placeholder:"N" help:"From 0, to listen only, to 3, to pre-empt. A new member's is 1 by default."`
	setFlag
}

func (*groupJoin) Help() string {
	return "Example:\n\n\ttalkstick group join fire vera --max-priority 3"
}

func (c *groupJoin) Run(ctx context.Context) error {
	body, err := c.fields()
	if err != nil {
		return err
	}
	give(body, "max_priority", c.MaxPriority)
	for _, user := range c.Users {
		if err := c.writeGroup(ctx, http.MethodPut, c.pathOf(user), body); err != nil {
			return err
		}
		printLine("%s is in %s.", user, c.ID)
	}
	return nil
}

type groupLeave struct{ someMembers }

func (*groupLeave) Help() string { return "Example:\n\n\ttalkstick group leave fire vera" }

func (c *groupLeave) Run(ctx context.Context) error {
	for _, user := range c.Users {
		if err := c.call(ctx, http.MethodDelete, c.pathOf(user), nil, nil); err != nil {
			return err
		}
		printLine("%s is not in %s.", user, c.ID)
	}
	return nil
}
