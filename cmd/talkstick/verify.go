package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/notary"
	"github.com/talkstick/talkstick/projector/audit"
)

type verifyCommand struct {
	complianceFlags
	Bundle  string   `arg:"" optional:"" help:"A bundle. Without one, the journal is checked."`
	Key     []string `sep:"none" placeholder:"KEY" help:"${verify_key}"`
	Witness []string `sep:"none" placeholder:"FILE" help:"${verify_witness}"`
}

var verifyHelp = kong.Vars{
	"verify_key": "A public key to believe, as 'talkstick key' prints it, or a file that holds one. May be " +
		"repeated.",
	"verify_witness": "An output of 'talkstick witness', which the journal or bundle must agree with. For a " +
		"bundle, repeat it with each shard's.",
}

func (*verifyCommand) Help() string {
	return `A bundle is checked offline: that each record is in a journal signed by the key, and that its other files
follow from the records. That cannot show that nothing was left out. For a journal, the first bad entry is named.

Example:

	talkstick verify 2026-0417.zip --key "$(talkstick key)"
	talkstick verify 2026-0417.zip --key talkstick.pub --witness monday.ledger
	talkstick verify --data /var/lib/talkstick --witness monday.ledger`
}

func (c *verifyCommand) Run(ctx context.Context) error {
	c.Witness = slices.DeleteFunc(c.Witness, func(path string) bool { return path == "" })
	var keys []string
	for _, given := range c.Key {
		if file, err := os.ReadFile(given); err == nil {
			given = strings.TrimPrefix(string(file), "\uFEFF")
		}
		keys = append(keys, strings.Fields(given)...)
	}
	_, err := notary.NewTrust(keys...)
	switch {
	case err != nil:
		return usageError{fmt.Errorf("--key: %w, nor a file that holds one", err)}
	case len(keys) == 0 && (c.Bundle != "" || len(c.Key) > 0):
		return usageError{errors.New("--key is needed: get it from `talkstick key`, and not by way of the bundle")}
	case c.Bundle != "":
		return c.verifyBundle(ctx, keys)
	case len(c.Witness) > 1:
		return usageError{errors.New("--witness: a journal is checked against one at a time")}
	}
	return c.verifyJournal(ctx, keys)
}

// checkBundle returns a nil Witnessed if no witness was given.
func (c *verifyCommand) checkBundle(
	ctx context.Context, bundle io.ReaderAt, size int64, keys []string,
) (*audit.Manifest, *audit.Witnessed, error) {
	if len(c.Witness) == 0 {
		m, err := audit.Verify(ctx, bundle, size, keys...)
		return m, nil, err
	}
	var witnesses []io.Reader
	for _, path := range c.Witness {
		f, err := os.Open(path)
		if err != nil {
			return nil, nil, fmt.Errorf("--witness: %w", err)
		}
		defer f.Close()
		witnesses = append(witnesses, f)
	}
	m, witnessed, err := audit.VerifyWitnessed(ctx, bundle, size, witnesses, keys...)
	return m, &witnessed, err
}

func (c *verifyCommand) verifyBundle(ctx context.Context, keys []string) error {
	f, err := os.Open(c.Bundle)
	if err != nil {
		return err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return err
	}
	m, witnessed, err := c.checkBundle(ctx, f, info.Size(), keys)
	if err != nil {
		return fmt.Errorf("%s fails: %w", c.Bundle, err)
	}
	w := m.Warrant
	printLine("%s is sound. Records: %d. Sessions: %d.", c.Bundle, m.Records, len(m.Sessions))
	printLine("Warrant %s of %s, for %s from %s to %s. Content: %t.",
		w.Reference, w.Authority, w.Target, timestamp(w.From), timestamp(w.To), w.Content)
	printLine("Exported at %s by %s, with the key %s.", timestamp(m.Created), m.Node, m.Key)
	printLine("Each record is in the signed journal, and the other files follow from the records. " +
		"This does not show that nothing was left out.")
	if witnessed != nil {
		printLine("The witness confirms %d of %d records.", witnessed.Confirmed, m.Records)
	}
	if witnessed != nil && witnessed.Newer > 0 {
		printLine("The other %d are too new for its copy, which ends at %s. Only the key vouches for them.",
			witnessed.Newer, timestamp(witnessed.Until))
	}
	const mostShown = 10
	for _, g := range m.Gaps[:min(len(m.Gaps), mostShown)] {
		where := ""
		if g.Session != "" {
			where = " in " + g.Session
		}
		printLine("Gap from %s to %s%s: %v", timestamp(g.From), timestamp(g.To), where, g)
	}
	if len(m.Gaps) > mostShown {
		printLine("report.html lists all %d gaps.", len(m.Gaps))
	}
	return nil
}

func (c *verifyCommand) verifyJournal(ctx context.Context, keys []string) error {
	var (
		witness io.Reader
		report  notary.Report
	)
	if len(c.Witness) > 0 {
		f, err := os.Open(c.Witness[0])
		if err != nil {
			return err
		}
		defer f.Close()
		if err := journal.ReadFile(f, func(*journal.Segment) error { return nil }); err != nil {
			return fmt.Errorf("--witness: %s: %w", c.Witness[0], err)
		}
		witness = io.NewSectionReader(f, 0, math.MaxInt64)
	}
	query := url.Values{"key": keys}
	if err := c.call(ctx, http.MethodPost, "/v1/verify?"+query.Encode(), witness, &report); err != nil {
		return err
	}
	if len(report.Problems) > 0 {
		for _, problem := range report.Problems[1:] {
			printLine("%s", problem)
		}
		return fmt.Errorf("the journal fails: %s", report.Problems[0])
	}
	printLine("The journal is sound. Sessions: %d. Signed entries: %d. Checkpoints: %d.",
		report.Sessions, report.Entries, report.Checkpoints)
	if report.Unsigned > 0 {
		printLine("Entries that no checkpoint covers yet: %d. Only their checksums were checked.", report.Unsigned)
	}
	for _, key := range report.Unlinked {
		printLine("The key %s has signed too, and the present key does not vouch for it. "+
			"Unless it was lost, find out whose it is.", key)
	}
	if len(c.Witness) > 0 {
		printLine("The witness agrees on %d entries of the ledger.", report.Witnessed)
	} else if len(keys) == 0 {
		printLine("It was checked against its own keys. " +
			"--key or --witness would also show that it has not been signed anew.")
	}
	return nil
}
