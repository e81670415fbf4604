package shards_test

import (
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/cluster/bus"
	"github.com/talkstick/talkstick/relay/internal/cluster/natstest"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func connect(t *testing.T) *bus.Bus {
	config := bus.Config{URLs: []*url.URL{natstest.Start(t).URL}, Logger: slog.New(slog.DiscardHandler)}
	b, err := bus.Connect(t.Context(), config)
	relaytest.Must(t, err)
	t.Cleanup(b.Close)
	relaytest.Eventually(t, "the link is up", func() bool {
		_, err := b.Conn()
		return err == nil
	})
	return b
}

// throughNATS serves a store as a shard's active node, and returns it as another node reads it.
func throughNATS(t *testing.T, store journal.Store) journal.Store {
	b := connect(t)
	relaytest.Must(t, shards.Serve(b, "main", "a1", store, func() (bool, bool) { return true, true }))
	remote, err := shards.Dial(t.Context(), b, "main")
	relaytest.Must(t, err)
	return remote
}

func TestListsOfSeveralPagesComeWhole(t *testing.T) {
	t.Parallel()
	var ids []string
	for i := range 2100 {
		ids = append(ids, fmt.Sprintf("s%04d", i))
	}
	store := storeWith(t, ids...)
	remote := throughNATS(t, store)
	most := func(value string) bool { return !strings.HasSuffix(value, "7") }
	for name, list := range map[string]func(journal.Store) ([]journal.Stream, error){
		"live":     journal.Store.Live,
		"all":      func(s journal.Store) ([]journal.Stream, error) { return s.Streams("", "", 5000) },
		"one page": func(s journal.Store) ([]journal.Stream, error) { return s.Streams("", "", 1000) },
		"a part":   func(s journal.Store) ([]journal.Stream, error) { return s.Streams("", "session/s0010", 1001) },
		"labelled": func(s journal.Store) ([]journal.Stream, error) { return s.Labelled(journal.LabelNick, most) },
	} {
		want, err := list(store)
		relaytest.Must(t, err)
		got, err := list(remote)
		if err != nil || len(want) < 1000 || !slices.Equal(got, want) {
			t.Errorf("%s: %d streams in place of %d, %v", name, len(got), len(want), err)
		}
	}
}

func TestStreamLargerThanAMessageComesWhole(t *testing.T) {
	t.Parallel()
	const stream = "other/work"
	store := emptyStore(t)
	var written []string
	for seq := range uint64(16) {
		noise := make([]byte, 100<<10)
		_, _ = rand.Read(noise) // it never fails
		add(t, store, segment(stream, seq+1, noise))
		written = append(written, string(noise))
	}
	remote := throughNATS(t, store)
	var read []string
	relaytest.Must(t, journal.Read(remote, stream, 3, func(e *journal.Entry) error {
		read = append(read, string(e.Data))
		return nil
	}))
	if !slices.Equal(read, written[2:]) {
		t.Errorf("%d entries are read, and they are not the last 14", len(read))
	}
}

// failingStore fails every Head, and has a snapshot that no message can hold.
type failingStore struct {
	journal.Store
	errors map[journal.Stream]error
}

func (s failingStore) Head(stream journal.Stream) (journal.Head, error) {
	return journal.Head{}, fmt.Errorf("%s: %w", stream, s.errors[stream])
}

func (failingStore) Snapshot(journal.Stream) (*journal.Snapshot, error) {
	return &journal.Snapshot{State: make([]byte, 2<<20)}, nil
}

func TestErrorsKeepTheirKindAndAHugeSnapshotIsLeftOut(t *testing.T) {
	t.Parallel()
	kinds := map[journal.Stream]error{"a": journal.ErrNotFound, "b": journal.ErrDamaged, "c": journal.ErrNewerFormat}
	remote := throughNATS(t, failingStore{emptyStore(t), kinds})
	for stream, want := range kinds {
		_, err := remote.Head(stream)
		if !errors.Is(err, want) || !strings.HasPrefix(err.Error(), "shard main: ") {
			t.Errorf("%v arrives as %v", want, err)
		}
	}
	if snapshot, err := remote.Snapshot("a"); snapshot != nil || err != nil {
		t.Errorf("the snapshot is sent: %t, %v", snapshot != nil, err)
	}
}

func TestReaderPrefersTheActiveNodeAndStaysWithItsChoice(t *testing.T) {
	t.Parallel()
	b := connect(t)
	if _, err := shards.Dial(t.Context(), b, "main"); !errors.Is(err, shards.ErrUnreachable) {
		t.Errorf("a shard without nodes gives %v", err)
	}
	var activeIsFit atomic.Bool
	for name, status := range map[string]func() (upToDate, active bool){
		"active":  func() (bool, bool) { return activeIsFit.Load(), true },
		"standby": func() (bool, bool) { return true, false },
		"lagging": func() (bool, bool) { return false, false },
	} {
		relaytest.Must(t, shards.Serve(b, "main", name, storeWith(t, name), status))
	}
	nodeOf := func(shard shards.Shard) string {
		live, err := shard.Live()
		relaytest.Must(t, err)
		return live[0].Name()
	}
	first, err := shards.Dial(t.Context(), b, "main")
	relaytest.Must(t, err)
	activeIsFit.Store(true)
	relaytest.Eventually(t, "a new reader turns to the active node", func() bool {
		second, err := shards.Dial(t.Context(), b, "main")
		return err == nil && nodeOf(second) == "active"
	})
	if node := nodeOf(first); node != "standby" {
		t.Errorf("the first reader reads from the node that is %s", node)
	}
}
