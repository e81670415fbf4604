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
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/replay"
	"github.com/talkstick/talkstick/projector/when"
)

type sessionsCommand struct {
	journalFlags
	Live        bool      `help:"Only those that have not ended."`
	Refused     bool      `help:"List refused calls instead: those by --participant, to --group."`
	Participant string    `placeholder:"WHO" help:"Only those that this id, URI or nickname ever joined."`
	Group       string    `placeholder:"GROUP" help:"Only those of this group: its URI, id or user part."`
	From        when.Time `placeholder:"TIME" help:"Only those still open at or after this time."`
	To          when.Time `placeholder:"TIME" help:"Only those opened by this time."`
	Like        string    `placeholder:"TEXT" help:"Only those whose id holds this text, or is near it."`
	Format      string    `enum:"text,json" default:"text" help:"text or json."`
}

func (*sessionsCommand) Help() string {
	return `The oldest comes first. A time without a day is today's.

Example:

	talkstick sessions --data /var/lib/talkstick --live
	talkstick sessions --group fire --participant bob --from "2026-12-01 14:00" --to 15:00`
}

func (c *sessionsCommand) Run(ctx context.Context) error {
	q, err := c.query()
	if err != nil {
		return err
	}
	source, err := c.open(ctx)
	if err != nil {
		return err
	}
	defer source.Close()
	if q.Group != "" {
		q.Group = cmp.Or(source.GroupURI(q.Group), q.Group)
	}
	sessions, near, err := listAll(source, q)
	if err != nil {
		return err
	}
	slices.SortStableFunc(sessions, func(a, b projector.Summary) int { return cmp.Compare(a.Opened, b.Opened) })
	if c.Format == "json" {
		err = json.NewEncoder(os.Stdout).Encode(projector.Page{Sessions: sessions, Near: near})
	} else {
		err = printSessions(sessions, near)
		c.explainDay(q, len(sessions))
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

func (c *sessionsCommand) query() (projector.Query, error) {
	from, to, err := when.Between(c.From, c.To, when.Context{Zone: time.Local, Now: time.Now()})
	if err == nil && !c.To.IsZero() && to.To < from.From {
		err = usageError{errors.New("--to is before --from")}
	}
	return projector.Query{
		Live: c.Live, Limit: projector.MaxLimit, Like: c.Like, Participant: c.Participant, Group: c.Group,
		Refused: c.Refused, From: from.From, To: to.To,
	}, err
}

// explainDay says which day was searched in vain, where that was not given.
func (c *sessionsCommand) explainDay(q projector.Query, found int) {
	if found == 0 && (c.From.NeedsDay() || c.To.NeedsDay()) {
		day := when.In(cmp.Or(q.From, q.To), time.Local).Format(time.DateOnly)
		fmt.Fprintf(os.Stderr, "The time was taken to be on %s. For another day, give its date.\n", day)
	}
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
			from := call.From
			if call.Claimed != "" {
				from = fmt.Sprintf("someone at %s, as %s", call.Source, call.Claimed)
			}
			to := cmp.Or(call.To, "("+call.Method+")")
			if call.Asked != "" {
				to += " (" + string(call.Asked) + ")"
			}
			rows = append(rows, []string{s.ID, timestamp(s.Opened), from, to, fmt.Sprint(call.Status), call.Reason})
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
