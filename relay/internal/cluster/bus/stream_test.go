package bus_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/cluster/bus"
	"github.com/talkstick/talkstick/relay/internal/cluster/failover"
	"github.com/talkstick/talkstick/relay/internal/cluster/natstest"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func batch(index uint64, node string) *journal.Batch {
	segment := &journal.Segment{Stream: "other/work", First: index}
	segment.AddData(1, []byte(node))
	position := journal.Position{Index: index, Epoch: 1, Node: node, At: 1}
	return &journal.Batch{Position: position, Segments: []*journal.Segment{segment}}
}

// upTo is where a journal of node a's batches ends.
func upTo(index uint64) journal.Position {
	if index == 0 {
		return journal.Position{}
	}
	return batch(index, "a").Position
}

// shard is the stream of a shard named main, on a server of its own.
type shard struct {
	*bus.Stream
	t   *testing.T
	bus *bus.Bus
}

// newShard founds a shard from a folder at that position, and has node a append batches up to last.
func newShard(t *testing.T, origin journal.Position, last uint64) shard {
	t.Helper()
	b := connect(t, natstest.Start(t))
	stream, err := b.Join(t.Context(), "main", bus.Folder{Position: origin})
	relaytest.Must(t, err)
	s := shard{Stream: stream, t: t, bus: b}
	for index := origin.Index + 1; index <= last; index++ {
		relaytest.Must(t, s.append(batch(index, "a")))
	}
	return s
}

// append repeats an attempt whose outcome is unknown, as a relay does.
func (s shard) append(b *journal.Batch) (err error) {
	s.t.Helper()
	relaytest.Eventually(s.t, "the outcome of an append is known", func() bool {
		err = s.Append(s.t.Context(), upTo(b.Index-1), b)
		return err == nil || errors.Is(err, failover.ErrFenced)
	})
	return err
}

func (s shard) jetStream() jetstream.JetStream {
	conn, err := s.bus.Conn()
	relaytest.Must(s.t, err)
	js, err := jetstream.New(conn, jetstream.WithDefaultTimeout(relaytest.Timeout))
	relaytest.Must(s.t, err)
	return js
}

// answer repeats a request for as long as it times out, as it may on a loaded machine.
func (s shard) answer(request func() error) (err error) {
	s.t.Helper()
	relaytest.Eventually(s.t, "NATS answers in time", func() bool {
		err = request()
		return !errors.Is(err, context.DeadlineExceeded)
	})
	return err
}

func (s shard) verify(held journal.Position) error {
	return s.answer(func() error { return s.Verify(s.t.Context(), held) })
}

func (s shard) trim(keep time.Duration, held uint64) error {
	return s.answer(func() error { return s.Trim(s.t.Context(), keep, held) })
}

func (s shard) fetch(held journal.Position, known uint64) (batches []*journal.Batch, err error) {
	err = s.answer(func() (err error) {
		batches, err = s.Fetch(s.t.Context(), held, known)
		return err
	})
	return batches, err
}

func (s shard) fetches(from, known uint64, want ...uint64) {
	s.t.Helper()
	var got []uint64
	// A fetch ends early at a batch whose request has timed out.
	relaytest.Eventually(s.t, fmt.Sprint("one fetch gives all of ", want), func() bool {
		batches, err := s.fetch(upTo(from-1), known)
		relaytest.Must(s.t, err)
		got = nil
		for _, b := range batches {
			got = append(got, b.Index)
		}
		return len(got) >= len(want)
	})
	if !slices.Equal(got, want) {
		s.t.Errorf("from %d, knowing of %d, it fetches %v and not %v", from, known, got, want)
	}
}

func TestEachIndexIsTakenOnce(t *testing.T) {
	t.Parallel()
	s := newShard(t, journal.Position{}, 2)
	if err := s.append(batch(1, "a")); err != nil {
		t.Errorf("a late repeat gives %v", err)
	}
	if err := s.append(batch(2, "b")); !errors.Is(err, failover.ErrFenced) {
		t.Errorf("another node's batch 2 gives %v", err)
	}
	relaytest.Eventually(t, "an append beyond the end is told where that is", func() bool {
		return strings.Contains(fmt.Sprint(s.Append(t.Context(), upTo(3), batch(4, "a"))), "ends at batch 2")
	})
	s.fetches(1, 0, 1, 2)
}

func TestOneOfSeveralClaimsWins(t *testing.T) {
	t.Parallel()
	s := newShard(t, journal.Position{}, 1)
	outcomes := make([]error, 8)
	var claims sync.WaitGroup
	for i := range outcomes {
		claims.Go(func() { outcomes[i] = s.append(batch(2, fmt.Sprint(i))) })
	}
	claims.Wait()
	stored, err := s.fetch(upTo(1), 2)
	relaytest.Must(t, err)
	for i, outcome := range outcomes {
		if won := stored[0].Node == fmt.Sprint(i); won != (outcome == nil) {
			t.Errorf("node %s has won, and node %d is told %v", stored[0].Node, i, outcome)
		}
	}
}

func TestFetchEndsWhereTheStreamDoes(t *testing.T) {
	t.Parallel()
	s := newShard(t, journal.Position{}, 4)
	s.fetches(2, 3, 2, 3)
	s.fetches(3, 9, 3, 4)
	s.fetches(2, 0, 2, 3, 4)
	s.fetches(5, 4)
}

func TestStreamContinuesTheFolderThatFoundedIt(t *testing.T) {
	t.Parallel()
	s := newShard(t, batch(10, "a").Position, 10)
	if err := s.append(batch(1, "b")); !errors.Is(err, failover.ErrFenced) {
		t.Errorf("an empty node's first batch gives %v", err)
	}
	if _, err := s.fetch(upTo(0), 0); !errors.Is(err, failover.ErrDropped) {
		t.Errorf("an empty node's fetch gives %v", err)
	}
	relaytest.Must(t, s.append(batch(11, "a")))
	s.fetches(11, 0, 11)
}

func TestTrimDropsOnlyWhatIsOldAndHeld(t *testing.T) {
	t.Parallel()
	s := newShard(t, journal.Position{}, 5)
	relaytest.Must(t, s.trim(time.Hour, 5))
	s.fetches(1, 5, 1, 2, 3, 4, 5)

	relaytest.Must(t, s.trim(0, 3))
	s.fetches(3, 5, 3, 4, 5)
	if _, err := s.fetch(upTo(1), 5); !errors.Is(err, failover.ErrDropped) {
		t.Errorf("a batch that was dropped gives %v", err)
	}

	relaytest.Must(t, s.trim(0, 99))
	s.fetches(5, 5, 5)
	for _, index := range []uint64{2, 5} {
		if err := s.append(batch(index, "b")); !errors.Is(err, failover.ErrFenced) {
			t.Errorf("after a trim, another node's batch %d gives %v", index, err)
		}
	}
}

func TestMessageThatIsNotItsBatchIsDamage(t *testing.T) {
	t.Parallel()
	s := newShard(t, journal.Position{}, 0)
	misplaced, err := batch(7, "a").MarshalBinary()
	relaytest.Must(t, err)
	_, err = s.jetStream().Publish(t.Context(), "talkstick.main.batch", misplaced)
	relaytest.Must(t, err)
	if _, err := s.fetch(upTo(0), 1); !errors.Is(err, journal.ErrDamaged) {
		t.Errorf("the fetch gives %v", err)
	}
}

func TestOnlyAFolderThatHoldsABeginningMayJoin(t *testing.T) {
	t.Parallel()
	origin := batch(10, "a").Position
	s := newShard(t, origin, 12)
	_, err := s.jetStream().CreateStream(t.Context(), jetstream.StreamConfig{Name: "talkstick_foreign"})
	relaytest.Must(t, err)
	var joins sync.WaitGroup // at once, since each refusal takes two seconds
	for _, c := range []struct {
		shard   string
		folder  bus.Folder
		refusal string
	}{
		{"main", bus.Folder{}, ""},
		{"main", bus.Folder{Position: origin}, ""},
		{"main", bus.Folder{StreamID: s.ID, Position: batch(11, "a").Position}, ""},
		{"main", bus.Folder{StreamID: s.ID, Position: batch(3, "a").Position}, ""},
		{"main", bus.Folder{Position: batch(3, "b").Position},
			"it holds a journal of its own, and the shard has another"},
		{"main", bus.Folder{Position: batch(11, "b").Position}, "it has diverged: its batch 11 is not the stream's"},
		{"main", bus.Folder{Position: batch(13, "a").Position},
			"it has diverged: it holds 13 batches, and the stream 12"},
		{"main", bus.Folder{StreamID: "another"}, "it has followed another stream of that name"},
		{"gone", bus.Folder{StreamID: s.ID}, "NATS does not hold the stream that it has followed"},
		{"foreign", bus.Folder{}, "the stream talkstick_foreign was not made by talkstick"},
	} {
		joins.Go(func() {
			_, err := s.bus.Join(t.Context(), c.shard, c.folder)
			mismatch, _ := errors.AsType[bus.Mismatch](err)
			if string(mismatch) != c.refusal || (err == nil) != (c.refusal == "") {
				t.Errorf("%+v gives %v, not %q", c.folder, err, c.refusal)
			}
		})
	}
	joins.Wait()
}

func TestShardsAreListedUntilTheyAreDeleted(t *testing.T) {
	t.Parallel()
	s := newShard(t, journal.Position{}, 0)
	_, err := s.bus.Join(t.Context(), "east", bus.Folder{})
	relaytest.Must(t, err)
	_, err = s.jetStream().CreateStream(t.Context(), jetstream.StreamConfig{Name: "orders"})
	relaytest.Must(t, err)
	lists := func(want ...string) {
		t.Helper()
		if got, err := s.bus.Shards(t.Context()); err != nil || !slices.Equal(got, want) {
			t.Errorf("the shards are %v, %v", got, err)
		}
	}
	lists("east", "main")
	relaytest.Must(t, s.bus.Delete(t.Context(), "east"))
	lists("main")
}
