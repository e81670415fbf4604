package bus

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/cluster/failover"
)

// The fence compares only numbers. If NATS loses confirmed batches and others take their numbers, it would let a node
// join two histories. So each message also names the batch that it follows, in a header that older releases ignore.
const previousHeader = "Talkstick-Previous"

// fingerprint names a batch by its position, since a store knows no more of its last batch after a restart or a copy.
// That is enough: a node writes each index once in its epoch. Nodes of different releases compare the result.
func fingerprint(p journal.Position) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%d %d %d %s", p.Index, p.Epoch, int64(p.At), p.Node))
	return fmt.Sprintf("%x", sum[:16])
}

// chainedBatch is a batch as it was read from the stream.
type chainedBatch struct {
	*journal.Batch
	previous string // the fingerprint of the batch before; empty if an older release wrote this one
}

// continuing returns those of the batches that continue a journal which ends at held.
// It ends before a break in the chain, which the next fetch then meets first.
func (s *Stream) continuing(
	ctx context.Context, held journal.Position, read []chainedBatch,
) (batches []*journal.Batch, err error) {
	if read[0].previous == "" {
		if err := s.Verify(ctx, held); err != nil {
			return nil, err
		}
	}
	last := held
	for _, b := range read {
		if b.previous != "" && b.previous != fingerprint(last) {
			break
		}
		batches = append(batches, b.Batch)
		last = b.Position
	}
	if len(batches) == 0 {
		return nil, fmt.Errorf("%w: the stream's batch %d does not follow its own batch %d",
			failover.ErrDiverged, held.Index+1, held.Index)
	}
	return batches, nil
}

// Verify returns failover.ErrDiverged if the stream has lost the batch at which a journal ends, or has another in its
// place. It returns nil if the stream holds that batch, or has dropped it for its age.
func (s *Stream) Verify(ctx context.Context, held journal.Position) error {
	if held.Index == 0 {
		return nil
	}
	if err := s.compare(ctx, held); !errors.Is(err, errNoBatch) {
		return err
	}
	stream, err := s.open(ctx)
	if err != nil {
		return err
	}
	return s.explainAbsent(stream.CachedInfo(), held.Index)
}

// compare holds a position against the stream's batch of that index. It needs no leader.
func (s *Stream) compare(ctx context.Context, held journal.Position) error {
	b, err := s.batch(ctx, held.Index, mustExist)
	if err != nil {
		return err
	}
	if b.Position != held {
		return fmt.Errorf("%w: its batch %d is not the stream's", failover.ErrDiverged, held.Index)
	}
	s.shortfall.forget()
	return nil
}

// explainAbsent judges, by what the leader says, a batch that this node holds and a replica does not.
func (s *Stream) explainAbsent(info *jetstream.StreamInfo, index uint64) error {
	last := info.State.LastSeq
	if last < index {
		if inTouchWithFollowers(info.Cluster) && s.shortfall.lasted(index) > settleTime {
			return fmt.Errorf("%w: it holds %d batches, and the stream %d", failover.ErrDiverged, index, last)
		}
		return fmt.Errorf("the stream ends at batch %d, and this node holds batch %d", last, index)
	}
	s.shortfall.forget()
	if index < info.State.FirstSeq {
		return nil
	}
	return fmt.Errorf("a replica of the stream lags, and lacks batch %d", index)
}

// inTouchWithFollowers is false for a leader that is cut off. Such a one may have been replaced, and goes on
// reporting a stream that is too short for many seconds.
func inTouchWithFollowers(cluster *jetstream.ClusterInfo) bool {
	if cluster == nil || len(cluster.Replicas) == 0 {
		return true
	}
	return slices.ContainsFunc(cluster.Replicas, func(r *jetstream.PeerInfo) bool {
		return r.Current && r.Active < settleTime/2
	})
}

// shortfall times for how long the stream has been seen to end before a batch that this node holds.
type shortfall struct {
	mu              sync.Mutex
	index           uint64
	since, lastSeen time.Time
}

// lasted notes a sighting. After a gap it starts again: a new leader may be behind for a moment,
// and two such moments with an outage between them are no lasting loss.
func (s *shortfall) lasted(index uint64) time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	if s.index != index || now.Sub(s.lastSeen) > settleTime {
		s.index = index
		s.since = now
	}
	s.lastSeen = now
	return now.Sub(s.since)
}

func (s *shortfall) forget() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.index = 0
}
