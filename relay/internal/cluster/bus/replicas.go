package bus

import (
	"context"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// A replica is down beyond either of these. The slowest of three is often a few batches behind,
// and a stock server that is idle answers its leader only once a second.
const (
	replicaSilenceLimit = 3 * time.Second
	replicaLagLimit     = 500
)

// Replicas is how the copies of a stream stand, as its leader sees them.
type Replicas struct {
	Wanted, Up int
	Down       []string // the names of those servers, in order
}

// Replicas asks the stream's leader, and fails if there is none.
func (s *Stream) Replicas(ctx context.Context) (Replicas, error) {
	stream, err := s.open(ctx)
	if err != nil {
		return Replicas{}, err
	}
	info := stream.CachedInfo()
	replicas := Replicas{Wanted: info.Config.Replicas, Up: 1}
	if info.Cluster == nil {
		return replicas, nil
	}
	for _, follower := range info.Cluster.Replicas {
		if keepsUp(follower) {
			replicas.Up++
		} else {
			replicas.Down = append(replicas.Down, follower.Name)
		}
	}
	slices.Sort(replicas.Down)
	return replicas, nil
}

func keepsUp(follower *jetstream.PeerInfo) bool {
	heard := follower.Active > 0 && follower.Active < replicaSilenceLimit // zero stands for never
	return heard && !follower.Offline && follower.Lag < replicaLagLimit
}
