package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/replay"
)

type sessionsCommand struct {
	journalFlags
	Live        bool      `help:"Only those that have not ended."`
	Participant string    `placeholder:"WHO" help:"Only those that this id, URI or nickname ever joined."`
	Group       string    `placeholder:"URI" help:"Only those of this group."`
	From        time.Time `placeholder:"TIME" help:"Only those still open at or after this RFC 3339 time."`
	To          time.Time `placeholder:"TIME" help:"Only those opened by this RFC 3339 time."`
	Like        string    `placeholder:"TEXT" help:"Only those whose id holds this text, or is near it."`
	Format      string    `enum:"text,json" default:"text" help:"text or json."`
}

func (*sessionsCommand) Help() string {
	return `The oldest comes first.

Example:

	talkstick sessions --data /var/lib/talkstick --live
	talkstick sessions --participant sip:bob@example.com --from 2026-12-01T14:00:00Z --to 2026-12-01T15:00:00Z`
}

func (c *sessionsCommand) Run(ctx context.Context) error {
	if !c.To.IsZero() && c.To.Before(c.From) {
		return wrongCall{errors.New("--to is before --from")}
	}
	source, err := c.open(ctx, operatorTokenVariable)
	if err != nil {
		return err
	}
	defer source.Close()
	sessions, near := []projector.Summary{}, []string(nil)
	for q := c.query(); ; {
		page, err := source.List(q)
		if err != nil {
			return err
		}
		sessions, near = append(sessions, page.Sessions...), page.Near
		if q.After = page.Next; q.After == "" {
			break
		}
	}
	slices.SortStableFunc(sessions, func(a, b projector.Summary) int { return cmp.Compare(a.Opened, b.Opened) })
	if c.Format == "json" {
		err = json.NewEncoder(os.Stdout).Encode(projector.Page{Sessions: sessions, Near: near})
	} else {
		err = printSessions(sessions, near)
	}
	if i := slices.IndexFunc(sessions, func(s projector.Summary) bool { return s.Error != "" }); i >= 0 {
		return fmt.Errorf("not every session can be read: %s", sessions[i].Error)
	}
	return err
}

func (c *sessionsCommand) query() projector.Query {
	q := projector.Query{Live: c.Live, Limit: projector.MaxLimit, Like: c.Like, Participant: c.Participant, Group: c.Group}
	if !c.From.IsZero() {
		q.From = controller.TimeOf(c.From)
	}
	if !c.To.IsZero() {
		q.To = controller.TimeOf(c.To)
	}
	return q
}

func printSessions(sessions []projector.Summary, near []string) error {
	if len(sessions) == 0 {
		fmt.Fprintln(os.Stderr, "There are no such sessions in this journal.")
		if len(near) > 0 {
			fmt.Fprintf(os.Stderr, "Did you mean %s?\n", replay.Printable(strings.Join(near, " or ")))
		}
		return nil
	}
	heading := "SESSION\tTYPE\tSTATE\tTALKER\tQUEUED\tPARTICIPANTS\tOPENED\tLAST EVENT\tGROUP"
	if sessions[0].Shard != "" {
		heading += "\tSHARD"
	}
	var rows [][]string
	for _, s := range sessions {
		cells := []string{s.ID, "-", "damaged"}
		if s.Error == "" {
			cells = []string{
				s.ID, string(s.Type), string(s.State), *cmp.Or(s.Holder, new("-")), fmt.Sprint(len(s.Queue)), fmt.Sprint(s.Participants),
				s.Opened.UTC().Format(time.RFC3339), s.Updated.UTC().Format(time.RFC3339), s.Group,
			}
			if s.Shard != "" {
				cells = append(cells, s.Shard)
			}
		}
		rows = append(rows, cells)
	}
	return printTable(heading, rows)
}
