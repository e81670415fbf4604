package bus

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sort"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// sizeLimit is the size above which a stream's older half is dropped, whatever its age.
const sizeLimit = 1 << 30

// Trim drops the batches that are older than keep, of those before index held, which the caller
// has on its own disk. So the last batch always stays, and the fence with it. JetStream's own limits
// would not do: they go on while no relay is up, and could drop the only copy of a decision.
func (s *Stream) Trim(ctx context.Context, keep time.Duration, held uint64) error {
	stream, err := s.open(ctx)
	if err != nil {
		return err
	}
	info := stream.CachedInfo()
	first, oldest := info.State.FirstSeq, info.TimeStamp.Add(-keep)
	if held = min(held, info.State.LastSeq); held <= first {
		return nil
	}
	var old uint64
	if info.State.FirstTime.Before(oldest) {
		old = uint64(sort.Search(int(held-first), func(i int) bool {
			stored, getErr := s.storedAt(ctx, first+uint64(i))
			err = cmp.Or(err, getErr)
			return err != nil || !stored.Before(oldest)
		}))
	}
	if info.State.Bytes > sizeLimit {
		old = max(old, (held-first)/2)
	}
	if old == 0 || err != nil {
		return err
	}
	return stream.Purge(ctx, jetstream.WithPurgeSequence(first+old))
}

func (s *Stream) storedAt(ctx context.Context, index uint64) (time.Time, error) {
	m, err := s.message(ctx, index)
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
	request, _ := json.Marshal(map[string]map[string]string{"placement": {"preferred": to}}) // strings always encode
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
		isRemote := func(a net.Addr) bool {
			prefix, err := netip.ParsePrefix(a.String())
			return err == nil && prefix.Addr() == remote.Addr()
		}
		if remote.Addr().IsLoopback() || slices.ContainsFunc(own, isRemote) {
			here = append(here, l.ConnectedServerName())
		} else {
			elsewhere = append(elsewhere, l.ConnectedServerName())
		}
	}
	return here, elsewhere
}
