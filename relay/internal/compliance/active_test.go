package compliance

import (
	"context"
	"log/slog"
	"testing"
	"testing/synctest"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/relay/internal/control"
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

type haltedEngine struct{}

func (haltedEngine) Apply(context.Context, []journal.Change) error { return control.ErrUnavailable }
func (haltedEngine) SetTaps(context.Context, []control.Tap) error  { return control.ErrUnavailable }

func TestSweepHoldsUpTheCloseButNotAHandover(t *testing.T) {
	r := newRig(t, Policy{})
	synctest.Test(t, func(t *testing.T) {
		r.t = t
		store := slowStore{r.store, make(chan struct{}), make(chan struct{})}
		policy := Policy{Checkpoints: copyOrdersEvery / 2}
		service, err := New(Config{Dir: r.Dir, Store: store, Policy: policy, Logger: slog.New(slog.DiscardHandler)})
		r.must(err)
		service.Attach(r)
		work, _, err := service.Prepare(r.time)
		r.must(err)
		work.Start(haltedEngine{})
		<-store.sweeping

		// If either of these waited, synctest would report a deadlock.
		work.Stop()
		_, _, err = service.Prepare(r.time)
		r.must(err)

		closed := false
		go func() {
			service.Close()
			closed = true
		}()
		synctest.Wait()
		if closed {
			t.Error("the service has closed while a sweep reads the store")
		}
		close(store.goOn)
		synctest.Wait()
		if !closed {
			t.Error("the service has not closed")
		}
	})
}
