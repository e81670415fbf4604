package bus

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// sizeLimit is the size above which a stream's older half is dropped, whatever its age.
const sizeLimit = 1 << 30

// Trim drops the batches that are older than keep, of those before index held, which the caller
// has on its own disk. So the last batch always stays, and the fence with it. JetStream's own limits
// would not do: they go on while no relay is up, and could drop the only copy of a decision.
func (s *Stream) Trim(ctx context.Context, keep time.Duration, held uint64) error {
	if err := s.trimBatches(ctx, keep, held); err != nil {
		return err
	}
	return s.trimParts(ctx)
}

func (s *Stream) trimBatches(ctx context.Context, keep time.Duration, held uint64) error {
	stream, err := s.open(ctx)
	if err != nil {
		return err
	}
	info := stream.CachedInfo()
	first := info.State.FirstSeq
	held = min(held, info.State.LastSeq)
	if held <= first {
		return nil
	}
	var drop uint64
	if cutoff := info.TimeStamp.Add(-keep); info.State.FirstTime.Before(cutoff) {
		drop, err = s.countOlder(ctx, first, held, cutoff)
		if err != nil {
			return err
		}
	}
	if info.State.Bytes > sizeLimit {
		drop = max(drop, (held-first)/2)
	}
	if drop == 0 {
		return nil
	}
	return stream.Purge(ctx, jetstream.WithPurgeSequence(first+drop))
}

// countOlder finds by bisection how many batches, from first up to but not including end, were stored before a time.
func (s *Stream) countOlder(ctx context.Context, first, end uint64, cutoff time.Time) (uint64, error) {
	low, high := first, end
	for low < high {
		middle := low + (high-low)/2
		stored, err := s.storedAt(ctx, middle)
		if err != nil {
			return 0, err
		}
		if stored.Before(cutoff) {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low - first, nil
}

func (s *Stream) storedAt(ctx context.Context, index uint64) (time.Time, error) {
	m, err := s.message(ctx, index, mustExist)
	if err != nil {
		return time.Time{}, err
	}
	return time.Parse(time.RFC3339Nano, m.Header.Get(jetstream.TimeStampHeaer))
}

// MoveLeaderAway has a server on another host lead the stream, if one on this host does and
// another is fit to. The loss of this host then costs no election.
func (s *Stream) MoveLeaderAway(ctx context.Context) error {
	here, elsewhere := s.bus.serversByHost()
	if len(here) == 0 || len(elsewhere) == 0 {
		return nil
	}
	stream, err := s.open(ctx)
	if err != nil {
		return err
	}
	cluster := stream.CachedInfo().Cluster
	if cluster == nil || !slices.Contains(here, cluster.Leader) {
		return nil
	}
	for _, replica := range cluster.Replicas {
		if replica.Current && !replica.Offline && slices.Contains(elsewhere, replica.Name) {
			return s.moveLeader(ctx, replica.Name)
		}
	}
	return nil
}

func (s *Stream) moveLeader(ctx context.Context, to string) error {
	placement := map[string]map[string]string{"placement": {"preferred": to}}
	request, _ := json.Marshal(placement) // strings always encode
	m, err := s.bus.Request(ctx, "$JS.API.STREAM.LEADER.STEPDOWN."+s.name(), request)
	if err != nil {
		return err
	}
	var answer struct{ Error *jetstream.APIError }
	if err := json.Unmarshal(m.Data, &answer); err != nil {
		return err
	}
	if answer.Error != nil {
		return fmt.Errorf("moving the stream's leader to %s: %w", to, answer.Error)
	}
	s.bus.logger.Info("moved the stream's leader off this host", "to", to)
	return nil
}

// serversByHost names the connected servers that are on this host, and those that are not.
func (b *Bus) serversByHost() (here, elsewhere []string) {
	own, _ := net.InterfaceAddrs() // without them, only loopback is known to be here
	for _, l := range b.links {
		if !l.up.Load() {
			continue
		}
		remote, err := netip.ParseAddrPort(l.ConnectedAddr())
		if err != nil {
			continue
		}
		holdsServer := func(a net.Addr) bool {
			prefix, err := netip.ParsePrefix(a.String())
			return err == nil && prefix.Addr() == remote.Addr()
		}
		if remote.Addr().IsLoopback() || slices.ContainsFunc(own, holdsServer) {
			here = append(here, l.ConnectedServerName())
		} else {
			elsewhere = append(elsewhere, l.ConnectedServerName())
		}
	}
	return here, elsewhere
}
