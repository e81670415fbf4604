package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/term"

	"github.com/talkstick/talkstick/cmd/internal/progress"
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/replay"
)

// render writes a session in some format to a file, or else to stdout.
func (f *journalFlags) render(
	ctx context.Context, named string, format replay.Format, path string, options replay.Options,
) error {
	archive, session, err := f.openSession(ctx, named)
	if err != nil {
		return err
	}
	defer archive.Close()
	warnOfHiddenGroup(archive, session)
	source := progress.Watch(ctx, archive)
	if term.IsTerminal(int(os.Stderr.Fd())) {
		source.ShowOn(os.Stderr)
	}
	options.Zone = time.Local
	options.Catalog = archive
	options.Note = func(text string) {
		source.Stop()
		fmt.Fprintln(os.Stderr, replay.Printable(text))
	}
	err = writeOutput(path, func(w io.Writer) error {
		if w == os.Stdout && term.IsTerminal(int(os.Stdout.Fd())) {
			w = source.StopOnWrite(w)
		}
		return format(w, source, session, options)
	})
	source.Stop()
	if err == nil && path != "" && path != "-" && term.IsTerminal(int(os.Stderr.Fd())) {
		fmt.Fprintf(os.Stderr, "Wrote %s.\n", replay.Printable(path))
	}
	// A moment before the session opened is a well-formed call that the journal cannot answer.
	if bad, found := errors.AsType[*controller.FieldError](err); found && bad.Field != "at" {
		return usageError{err}
	}
	return err
}

// ofOneSession lets a format that holds one session take a group's name too.
func ofOneSession(format replay.Format) replay.Format {
	return func(w io.Writer, src journal.Source, name string, options replay.Options) error {
		id, err := replay.Choose(src, name, &options)
		if err != nil {
			return err
		}
		return format(w, src, id, options)
	}
}
