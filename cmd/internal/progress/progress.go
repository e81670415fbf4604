// Package progress shows how far a long read of a journal has come, and lets it be interrupted.
// The line that it shows is erased before any result is written. Start reading at Watch.
package progress

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// interval is also how long work may take without any progress being shown.
const interval = 300 * time.Millisecond

const eraseLine = "\r\x1b[K"

// Source is a journal whose reads are watched. It is for one goroutine.
type Source struct {
	ctx      context.Context // of the command; a Source's methods take none
	source   journal.Source
	terminal io.Writer
	due      time.Time
	showing  bool
}

// Watch returns a source whose reads end once ctx has.
func Watch(ctx context.Context, source journal.Source) *Source {
	return &Source{ctx: ctx, source: source, due: time.Now().Add(interval)}
}

// ShowOn keeps one line of a terminal up to date, until Stop.
func (s *Source) ShowOn(terminal io.Writer) { s.terminal = terminal }

// Stop erases the line for good.
func (s *Source) Stop() {
	if s.showing {
		fmt.Fprint(s.terminal, eraseLine)
	}
	s.terminal = nil
	s.showing = false
}

// StopOnWrite wraps a writer to the same terminal, so that its first write calls Stop.
func (s *Source) StopOnWrite(w io.Writer) io.Writer { return stopper{s, w} }

type stopper struct {
	source *Source
	w      io.Writer
}

func (s stopper) Write(b []byte) (int, error) {
	s.source.Stop()
	return s.w.Write(b)
}

// Locate implements journal.Locator, if the source does.
func (s *Source) Locate(stream journal.Stream, before controller.Time) (journal.Extent, error) {
	if locator, ok := s.source.(journal.Locator); ok {
		return locator.Locate(stream, before)
	}
	return journal.Extent{}, errors.ErrUnsupported
}

// Segments implements journal.Source.
func (s *Source) Segments(stream journal.Stream, from uint64, visit func(*journal.Segment) error) error {
	return s.source.Segments(stream, from, func(segment *journal.Segment) error {
		if err := s.ctx.Err(); err != nil {
			return context.Cause(s.ctx)
		}
		if s.terminal != nil && stream.IsSession() && time.Now().After(s.due) {
			reached := segment.From.UTC().Local().Format(time.RFC3339)
			fmt.Fprintf(s.terminal, "%sRead %d entries, up to %s", eraseLine, segment.First, reached)
			s.due = time.Now().Add(interval)
			s.showing = true
		}
		return visit(segment)
	})
}
