package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/replay"
)

type sessionsCommand struct {
	journalFlags
	Live   bool   `help:"Only those that have not ended."`
	Format string `enum:"text,json" default:"text" help:"text or json."`
}

func (*sessionsCommand) Help() string {
	return `The oldest comes first.

Example:

	talkstick sessions --data /var/lib/talkstick --live`
}

func (c *sessionsCommand) Run(ctx context.Context) error {
	source, err := c.open(ctx, operatorTokenVariable)
	if err != nil {
		return err
	}
	defer source.Close()
	sessions := []projector.Summary{}
	for q := (projector.Query{Live: c.Live, Limit: projector.MaxLimit}); ; {
		page, err := source.List(q)
		if err != nil {
			return err
		}
		sessions = append(sessions, page.Sessions...)
		if q.After = page.Next; q.After == "" {
			break
		}
	}
	slices.SortStableFunc(sessions, func(a, b projector.Summary) int { return cmp.Compare(a.Opened, b.Opened) })
	if c.Format == "json" {
		err = json.NewEncoder(os.Stdout).Encode(projector.Page{Sessions: sessions})
	} else {
		err = printSessions(sessions)
	}
	if i := slices.IndexFunc(sessions, func(s projector.Summary) bool { return s.Error != "" }); i >= 0 {
		return fmt.Errorf("not every session can be read: %s", sessions[i].Error)
	}
	return err
}

func printSessions(sessions []projector.Summary) error {
	if len(sessions) == 0 {
		fmt.Fprintln(os.Stderr, "There are no such sessions in this journal.")
		return nil
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "SESSION\tTYPE\tSTATE\tTALKER\tQUEUED\tPARTICIPANTS\tOPENED\tLAST EVENT\tGROUP")
	for _, s := range sessions {
		cells := []string{s.ID, "-", "damaged"}
		if s.Error == "" {
			cells = []string{
				s.ID, string(s.Type), string(s.State), *cmp.Or(s.Holder, new("-")), fmt.Sprint(len(s.Queue)), fmt.Sprint(s.Participants),
				s.Opened.UTC().Format(time.RFC3339), s.Updated.UTC().Format(time.RFC3339), cmp.Or(s.Group, "-"),
			}
		}
		for i := range cells {
			cells[i] = replay.Printable(cells[i])
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	return table.Flush()
}
