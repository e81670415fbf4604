package desk

import (
	"context"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/relay/internal/engine"
)

// slowStore holds up a sweep until the test lets it go on.
type slowStore struct {
	*bolt.Store
	sweeping, goOn chan struct{}
}

func (s slowStore) Streams(journal.Stream, journal.Stream, int) ([]journal.Stream, error) {
	s.sweeping <- struct{}{}
	<-s.goOn
	return nil, nil
}

func TestSweepHoldsUpTheCloseButNotAHandover(t *testing.T) {
	dir := t.TempDir()
	disk, err := bolt.Open(dir, bolt.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer disk.Close()
	synctest.Test(t, func(t *testing.T) {
		store := slowStore{disk, make(chan struct{}), make(chan struct{})}
		d, err := New(Config{Dir: dir, Store: store, Policy: Policy{Checkpoints: inStepEvery / 2}, Logger: slog.New(slog.DiscardHandler)})
		if err != nil {
			t.Fatal(err)
		}
		term, err := d.Prepare(engine.New(engine.Config{History: store}), func() controller.Time { return controller.TimeOf(time.Now()) })
		if err != nil {
			t.Fatal(err)
		}
		term.Start(func(context.Context, func(*engine.Engine) error) error { return engine.ErrUnavailable })
		<-store.sweeping
		term.Stop()                                                                               // if this waited, synctest would report a deadlock
		if _, err := d.Prepare(engine.New(engine.Config{History: store}), term.now); err != nil { // likewise
			t.Fatal(err)
		}

		closed := false
		go func() { d.Close(); closed = true }()
		if synctest.Wait(); closed {
			t.Error("the desk has closed while a sweep reads the store")
		}
		close(store.goOn)
		if synctest.Wait(); !closed {
			t.Error("the desk has not closed")
		}
	})
}
