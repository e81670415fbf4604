package cluster

import (
	"github.com/talkstick/talkstick/relay/internal/api"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/engine/driver"
)

// servingDriver returns the engine's driver, or else why this relay has none.
func (m *Member) servingDriver() (*driver.Driver, error) {
	status := m.status.Load()
	if r := m.activeRole.Load(); status.Serving && r != nil && r.role != nil {
		return r.role.Driver, nil
	}
	if status.Refusal != nil {
		return nil, status.Refusal
	}
	return nil, control.ErrUnavailable
}

// ControlPlane implements api.Node.
func (m *Member) ControlPlane() (control.Plane, error) {
	d, err := m.servingDriver()
	if err != nil {
		return nil, err
	}
	return d, nil
}

// Ready implements api.Node.
func (m *Member) Ready() error {
	d, err := m.servingDriver()
	if err != nil {
		return err
	}
	if refusal := m.status.Load().Refusal; refusal != nil { // its lease is in doubt, or it is impaired
		return refusal
	}
	return d.Ready()
}

// Health implements api.Node.
func (m *Member) Health() api.Health {
	status := m.status.Load()
	health := api.Health{
		Role: "standby", Node: m.Settings.Node, Shard: m.shard, Active: status.ActiveNode, Standbys: status.Standbys,
	}
	if status.Serving {
		health.Role = "active"
	}
	replicas := m.replicas.Load()
	health.ReplicasDown = replicas.Down
	health.Warning = replicaWarning(replicas)
	return health
}

func (m *Member) exportMetrics() {
	gauge := m.Metrics.GaugeFunc
	gauge("active", "1 while this relay is the active one of its shard.", func() float64 {
		if m.status.Load().Serving {
			return 1
		}
		return 0
	})
	gauge("standbys", "Other nodes of the shard that could take over now.", func() float64 {
		return float64(len(m.status.Load().Standbys))
	})
	gauge("standby_lag_seconds", "Time since this standby last held the whole journal.", func() float64 {
		return m.status.Load().Lag.Seconds()
	})
	gauge("standby_lag_batches", "Batches that this standby knows of and lacks.", func() float64 {
		return float64(m.status.Load().Behind)
	})
	gauge("stream_replicas", "NATS servers that should hold the shard's stream.", func() float64 {
		return float64(m.replicas.Load().Wanted)
	})
	gauge("stream_replicas_up", "Those that keep up with it; 0 while it has no leader.", func() float64 {
		return float64(m.replicas.Load().Up)
	})
	gauge("epoch", "Rises by one each time a relay of the shard claims the active role.", func() float64 {
		return float64(m.Store.Position().Epoch)
	})
}
