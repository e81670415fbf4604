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

	"github.com/talkstick/talkstick/cmd/internal/archive"
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/replay"
)

type sessionsCommand struct {
	journalFlags
	Live        bool      `help:"Only those that have not ended."`
	Refused     bool      `help:"List refused calls instead: those by --participant, to --group."`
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
		return usageError{errors.New("--to is before --from")}
	}
	source, err := c.open(ctx)
	if err != nil {
		return err
	}
	defer source.Close()
	sessions, near, err := listAll(source, c.query())
	if err != nil {
		return err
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

// listAll reads every page. near holds the ids that are close to the one asked for.
func listAll(source archive.Archive, q projector.Query) (sessions []projector.Summary, near []string, err error) {
	sessions = []projector.Summary{} // so that JSON shows an empty list, not null
	for {
		page, err := source.List(q)
		if err != nil {
			return nil, nil, err
		}
		sessions = append(sessions, page.Sessions...)
		if page.Next == "" {
			return sessions, page.Near, nil
		}
		q.After = page.Next
	}
}

func (c *sessionsCommand) query() projector.Query {
	q := projector.Query{
		Live: c.Live, Limit: projector.MaxLimit, Like: c.Like, Participant: c.Participant, Group: c.Group,
		Refused: c.Refused,
	}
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
	if len(sessions[0].Refused) > 0 {
		return printRefusals(sessions)
	}
	heading := "SESSION\tTYPE\tSTATE\tTALKER\tQUEUED\tPARTICIPANTS\tOPENED\tLAST EVENT\tGROUP"
	if sessions[0].Shard != "" {
		heading += "\tSHARD"
	}
	var rows [][]string
	for _, s := range sessions {
		rows = append(rows, sessionRow(s))
	}
	return printTable(heading, rows)
}

func printRefusals(sessions []projector.Summary) error {
	var rows [][]string
	for _, s := range sessions {
		for _, call := range s.Refused {
			rows = append(rows,
				[]string{s.ID, timestamp(s.Opened), call.From, call.To, fmt.Sprint(call.Status), call.Reason})
		}
	}
	return printTable("SESSION\tTIME\tFROM\tTO\tSTATUS\tREASON", rows)
}

func sessionRow(s projector.Summary) []string {
	if s.Error != "" {
		return []string{s.ID, "-", "damaged"}
	}
	talker := "-"
	if s.Holder != nil {
		talker = *s.Holder
	}
	cells := []string{
		s.ID, string(s.Type), string(s.State), talker, fmt.Sprint(len(s.Queue)), fmt.Sprint(s.Participants),
		timestamp(s.Opened), timestamp(s.Updated), s.Group,
	}
	if s.Shard != "" {
		cells = append(cells, s.Shard)
	}
	return cells
}
