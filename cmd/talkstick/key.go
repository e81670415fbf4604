package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"

	"github.com/talkstick/talkstick/journal"
)

type keyCommand struct {
	deskFlags
	All    bool `xor:"key" help:"Also print the keys that signed before, the oldest first."`
	Rotate bool `xor:"key" help:"Replace it by a new one first. The old key goes on verifying all that the new one signs."`
}

func (*keyCommand) Help() string {
	return `Give it to whoever will verify bundles, by another way than the bundles take.

Example:

	talkstick key --data /var/lib/talkstick > talkstick.pub`
}

func (c *keyCommand) Run(ctx context.Context) error {
	method, path := http.MethodGet, "/v1/key"
	if c.Rotate {
		method, path = http.MethodPost, "/v1/key/rotate"
	}
	var answer struct {
		Key     string
		Signers []string
	}
	if err := c.call(ctx, method, path, nil, &answer); err != nil {
		return err
	}
	keys := []string{answer.Key}
	if c.All {
		keys = append(slices.DeleteFunc(answer.Signers, func(key string) bool { return key == answer.Key }), answer.Key)
	}
	for _, key := range keys {
		say("%s", key)
	}
	return nil
}

type witnessCommand struct {
	deskFlags
	Output string `short:"o" required:"" placeholder:"FILE" help:"Where to write the copy."`
}

func (*witnessCommand) Help() string {
	return `The copy holds session ids, counts, times and hashes. Kept out of the relay's reach, it lets 'verify --witness' show a journal that was rolled back or signed anew.

Example:

	talkstick witness --data /var/lib/talkstick -o monday.ledger`
}

func (c *witnessCommand) Run(ctx context.Context) error {
	if info, err := os.Stat(c.Output); err == nil && info.Mode().IsRegular() && info.Size() > 0 {
		return wrongCall{fmt.Errorf("-o: %s exists, and may be the only evidence of a rollback; give each copy a new name", c.Output)}
	}
	desk, err := c.open(ctx)
	if err != nil {
		return err
	}
	defer desk.Close()
	return writeWhole(c.Output, func(w io.Writer) error {
		return desk.Fetch("/v1/ledger", w, func(*journal.Segment) error { return nil })
	})
}
