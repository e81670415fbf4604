package main

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/talkstick/talkstick/journal"
)

type witnessCommand struct {
	complianceFlags
	Output string `short:"o" required:"" placeholder:"FILE" help:"Where to write the copy."`
}

func (*witnessCommand) Help() string {
	return `The copy holds session ids, counts, times and hashes. Kept out of the relay's reach, it lets 'verify
--witness' show a journal that was rolled back or signed anew.

Example:

	talkstick witness --data /var/lib/talkstick -o monday.ledger`
}

func (c *witnessCommand) Run(ctx context.Context) error {
	if info, err := os.Stat(c.Output); err == nil && info.Mode().IsRegular() && info.Size() > 0 {
		return usageError{fmt.Errorf("-o: %s exists, and may be the only evidence of a rollback; "+
			"give each copy a new name", c.Output)}
	}
	api, err := c.open(ctx)
	if err != nil {
		return err
	}
	defer api.Close()
	return writeWhole(c.Output, func(w io.Writer) error {
		return api.Fetch("/v1/ledger", w, func(*journal.Segment) error { return nil })
	})
}
