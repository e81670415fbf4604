package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/audit"
)

type handlingCommand struct {
	complianceFlags
	Format string `enum:"text,json" default:"text" help:"text, or json with an object on each line."`
}

func (*handlingCommand) Help() string {
	return `The log is signed like the rest of the journal, and 'talkstick verify' checks it. An entry without a
number was made while no relay ran, and joins the journal at the next start.

Example:

	talkstick handling --data /var/lib/talkstick`
}

func (c *handlingCommand) Run(ctx context.Context) error {
	var rows [][]string
	for after := uint64(0); ; {
		var page struct {
			Entries []json.RawMessage
			Next    uint64
		}
		if err := c.call(ctx, http.MethodGet, fmt.Sprint("/v1/handling?after=", after), nil, &page); err != nil {
			return err
		}
		for _, entry := range page.Entries {
			if c.Format == "json" {
				fmt.Fprintf(os.Stdout, "%s\n", entry)
				continue
			}
			row, err := handlingRow(entry)
			if err != nil {
				return err
			}
			rows = append(rows, row)
		}
		if page.Next == 0 {
			break
		}
		after = page.Next
	}
	if c.Format == "json" {
		return nil
	}
	return printTable("ENTRY\tTIME\tACTION\tVIA\tBY\tDETAIL", rows)
}

func handlingRow(entry []byte) ([]string, error) {
	var h struct {
		Seq                         json.Number
		At                          controller.Time
		Via, Action, Detail, SHA256 string
		By                          string
		Warrant                     *audit.Warrant
	}
	if err := json.Unmarshal(entry, &h); err != nil {
		return nil, err
	}
	h.Detail = withWarrant(h.Warrant, h.Detail)
	if h.SHA256 != "" {
		h.Detail += ", SHA-256 " + h.SHA256
	}
	return []string{h.Seq.String(), timestamp(h.At), h.Action, h.Via, h.By, h.Detail}, nil
}

// withWarrant puts a warrant's terms before a detail, if there is a warrant.
func withWarrant(w *audit.Warrant, detail string) string {
	if w == nil {
		return detail
	}
	text := fmt.Sprintf("warrant %s on %s, %s to %s, content %t, for %s: %s",
		w.Reference, w.Target, timestamp(w.From), timestamp(w.To), w.Content, w.RequestedBy, detail)
	return strings.TrimSuffix(text, ": ")
}
