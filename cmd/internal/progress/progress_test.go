package progress

import (
	"context"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/journal"
)

type oneSegment struct{}

func (oneSegment) Segments(_ journal.Stream, _ uint64, visit func(*journal.Segment) error) error {
	return visit(&journal.Segment{First: 5000})
}

func read(s *Source) error {
	return s.Segments(journal.SessionStream("s"), 1, func(*journal.Segment) error { return nil })
}

func TestProgressIsErasedBeforeTheResult(t *testing.T) {
	var terminal strings.Builder
	s := Watch(t.Context(), oneSegment{})
	s.ShowOn(&terminal)
	for range 2 {
		s.due = time.Time{}
		if err := read(s); err != nil {
			t.Fatal(err)
		}
		_, _ = io.WriteString(s.StopOnWrite(&terminal), "result ")
	}
	want := eraseLine + "Read 5000 entries, up to " + time.Unix(0, 0).Format(time.RFC3339) +
		eraseLine + "result result "
	if terminal.String() != want {
		t.Errorf("want %q, got %q", want, terminal.String())
	}
}

func TestAnInterruptEndsTheRead(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := read(Watch(ctx, oneSegment{})); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
