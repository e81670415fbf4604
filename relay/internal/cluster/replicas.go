package cluster

import (
	"strings"
	"time"

	"github.com/talkstick/talkstick/relay/internal/cluster/bus"
)

// leaderlessAfter is how many polls in a row must fail before that is reported. One may have met an election,
// or a server that has lost its routes.
const leaderlessAfter = 3

// watchReplicas keeps the state of the stream's replicas at hand for /healthz and the metrics.
func (m *Member) watchReplicas() {
	poll := time.NewTicker(time.Second)
	defer poll.Stop()
	failures := 0
	for m.ctx.Err() == nil {
		replicas, err := m.stream.Replicas(m.ctx)
		if err == nil {
			failures = 0
			m.noteReplicas(&replicas)
		} else {
			failures++
		}
		if failures == leaderlessAfter {
			m.noteReplicas(&bus.Replicas{Wanted: max(1, m.replicas.Load().Wanted)})
		}
		select {
		case <-m.ctx.Done():
		case <-poll.C:
		}
	}
}

func (m *Member) noteReplicas(replicas *bus.Replicas) {
	before := m.replicas.Swap(replicas)
	switch warning := replicaWarning(replicas); warning {
	case replicaWarning(before):
	case "":
		m.Logger.Info("every replica of the stream is up")
	default:
		m.Logger.Warn(warning)
	}
}

func replicaWarning(replicas *bus.Replicas) string {
	switch {
	case replicas.Wanted > 0 && replicas.Up == 0:
		return "no NATS server answers as the stream's leader"
	case len(replicas.Down) > 0:
		return "the stream's replica is down or far behind on " + strings.Join(replicas.Down, ", ")
	}
	return ""
}
