package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"reflect"
	"strconv"
	"strings"

	"golang.org/x/term"
)

type userImport struct {
	activeFlags
	File     string `arg:"" help:"The roster, or - for stdin."`
	Encoding string `placeholder:"NAME" help:"Such as windows-1250, if the file is not Unicode."`
	DryRun   bool   `short:"n" help:"Only show what would change."`
	Yes      bool   `short:"y" help:"Do not ask first. Without a terminal it never does."`
}

func (*userImport) Help() string {
	return `The columns are id, uri, nick, roles, groups and password, in any order. A new user needs only uri.
An empty cell leaves things as they are, and nobody is removed. If one row is wrong, nothing changes.

Example:

	talkstick user import crew.csv --dry-run`
}

type importAnswer struct {
	Changes []struct {
		Line                 int
		User, Action, Detail string
	}
	Unchanged int
	Notes     []string
}

func (c *userImport) Run(ctx context.Context) error {
	file, err := c.read()
	if err != nil {
		return err
	}
	planned, err := c.send(ctx, file, true)
	if err != nil {
		return err
	}
	if err := planned.print(); err != nil {
		return err
	}
	if c.DryRun || len(planned.Changes) == 0 {
		const summary = "To add or change: %d. As they are: %d. Nothing was changed."
		printLine(summary, len(planned.Changes), planned.Unchanged)
		return nil
	}
	if !c.confirmed(ctx) {
		return errors.New("nothing was changed")
	}
	done, err := c.send(ctx, file, false)
	if err != nil {
		return err
	}
	if !reflect.DeepEqual(done, planned) {
		printLine("Someone has changed the users meanwhile. This is what was done:")
		if err := done.print(); err != nil {
			return err
		}
	}
	printLine("Added or changed: %d. As they were: %d.", len(done.Changes), done.Unchanged)
	return nil
}

func (c *userImport) read() ([]byte, error) {
	const maxSize = 4<<20 + 1 // more than the relay takes
	in := os.Stdin
	if c.File != "-" {
		f, err := os.Open(c.File)
		if err != nil {
			return nil, err
		}
		defer f.Close()
		in = f
	}
	return io.ReadAll(io.LimitReader(in, maxSize))
}

func (c *userImport) send(ctx context.Context, file []byte, dryRun bool) (answer importAnswer, err error) {
	query := url.Values{"dry_run": {strconv.FormatBool(dryRun)}, "encoding": {c.Encoding}}
	err = c.call(ctx, http.MethodPost, "/v1/rosters?"+query.Encode(), bytes.NewReader(file), &answer)
	return answer, err
}

func (c *userImport) confirmed(ctx context.Context) bool {
	if c.Yes || !term.IsTerminal(int(os.Stdin.Fd())) {
		return true
	}
	fmt.Fprint(os.Stderr, "Apply this? [y/N] ")
	typed := make(chan string, 1)
	go func() { typed <- readLine() }()
	select {
	case line := <-typed:
		return strings.HasPrefix(strings.ToLower(line), "y")
	case <-ctx.Done():
		return false
	}
}

func (a *importAnswer) print() error {
	warn(a.Notes)
	if len(a.Changes) == 0 {
		return nil
	}
	var rows [][]string
	for _, c := range a.Changes {
		rows = append(rows, []string{strconv.Itoa(c.Line), c.Action, c.User, c.Detail})
	}
	return printTable("LINE\tACTION\tUSER\tCHANGES", rows)
}
