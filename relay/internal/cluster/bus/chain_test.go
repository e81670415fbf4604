package bus_test

import (
	"errors"
	"testing"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/cluster/failover"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// appendUnchained appends as releases without the header do.
func (s shard) appendUnchained(b *journal.Batch) {
	s.t.Helper()
	value, err := b.MarshalBinary()
	relaytest.Must(s.t, err)
	_, err = s.jetStream().Publish(s.t.Context(), "talkstick.main.batch", value)
	relaytest.Must(s.t, err)
}

// diverges asserts that a journal which ends at held is told so, and is given no batch.
func (s shard) diverges(held journal.Position, known uint64) {
	s.t.Helper()
	relaytest.Eventually(s.t, "the fetch shows divergence", func() bool {
		batches, err := s.Fetch(s.t.Context(), held, known)
		if err == nil {
			s.t.Fatalf("a journal that ends at %+v is given %d batches", held, len(batches))
		}
		return errors.Is(err, failover.ErrDiverged)
	})
}

func TestForeignBatchIsNoticedWhereverTheStreamStands(t *testing.T) {
	t.Parallel()
	s := newShard(t, journal.Position{}, 4)
	s.diverges(batch(2, "b").Position, 4)
	s.diverges(batch(4, "b").Position, 4) // nothing follows it yet
	if err := s.verify(batch(4, "b").Position); !errors.Is(err, failover.ErrDiverged) {
		t.Errorf("a writer that holds another batch 4 is told %v", err)
	}
	relaytest.Must(t, s.verify(upTo(4)))

	relaytest.Must(t, s.trim(0, 3))
	s.diverges(batch(2, "b").Position, 4) // only the header of batch 3 is left to tell
	s.fetches(3, 4, 3, 4)
	relaytest.Must(t, s.verify(upTo(2)))
}

func TestFetchEndsBeforeABreakInTheChain(t *testing.T) {
	t.Parallel()
	s := newShard(t, journal.Position{}, 2)
	relaytest.Eventually(t, "a batch follows a foreign one", func() bool {
		return s.Append(t.Context(), batch(2, "b").Position, batch(3, "b")) == nil
	})
	s.fetches(1, 3, 1, 2)
	s.diverges(upTo(2), 3)
}

func TestBatchesOfAnOlderReleaseAreFollowedAndChecked(t *testing.T) {
	t.Parallel()
	s := newShard(t, journal.Position{}, 1)
	s.appendUnchained(batch(2, "a"))
	s.appendUnchained(batch(3, "a"))
	relaytest.Must(t, s.append(batch(4, "a")))
	s.fetches(1, 4, 1, 2, 3, 4)
	s.fetches(3, 4, 3, 4)
	s.diverges(batch(2, "b").Position, 4)
}

func TestStreamThatStaysShorterThanTheJournalIsDivergence(t *testing.T) {
	t.Parallel()
	s := newShard(t, journal.Position{}, 2)
	if _, err := s.Fetch(t.Context(), upTo(3), 3); err == nil || errors.Is(err, failover.ErrDiverged) {
		t.Errorf("at first sight, which may be of a stale leader, the fetch gives %v", err)
	}
	s.diverges(upTo(3), 3)
	relaytest.Eventually(t, "the append shows divergence", func() bool {
		return errors.Is(s.Append(t.Context(), upTo(3), batch(4, "a")), failover.ErrDiverged)
	})
}
