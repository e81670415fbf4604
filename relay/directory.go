package relay

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/relay/internal/cluster/bus"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/engine"
)

// Local implements shards.Directory.
func (m *member) Local() (shards.Shard, error) {
	if m.status.Load().Copying {
		return shards.Shard{Name: m.settings.Cluster.Shard}, m.unreachable(m.settings.Cluster.Shard, "is still copying its journal")
	}
	return shards.Shard{Name: m.settings.Cluster.Shard, Store: m.store}, nil
}

func (m *member) unreachable(shard, why string) error {
	return fmt.Errorf("shard %s %w: %s %s", shard, shards.ErrUnreachable, m.settings.Node, why)
}

// Names implements shards.Directory. While JetStream has no leader, no shard can be added either,
// so the last list still holds. That is not so if this node has lost NATS altogether.
func (m *member) Names(ctx context.Context) ([]string, error) {
	err := bus.ErrUnreachable
	if m.joined.Load() {
		var names []string
		if names, err = m.bus.Shards(ctx); err == nil && slices.Contains(names, m.settings.Cluster.Shard) {
			m.shards.Store(&names)
		}
		if last := m.shards.Load(); last != nil && m.status.Load().UpToDate {
			return *last, nil
		}
		if err == nil {
			return names, nil
		}
	}
	return nil, fmt.Errorf("the other shards %w (%w); to read this node's own, name shard %s", shards.ErrUnreachable, err, m.settings.Cluster.Shard)
}

// Open implements shards.Directory.
func (m *member) Open(ctx context.Context, name string) (shards.Shard, error) {
	switch {
	case name == m.settings.Cluster.Shard && m.status.Load().UpToDate:
		return m.Local()
	case !m.joined.Load():
		return shards.Shard{}, m.unreachable(name, "is waiting for NATS")
	}
	return shards.Dial(ctx, m.bus, name)
}

// Retire implements api.Node. Exports reach less from then on, so the auditors are told first.
func (m *member) Retire(ctx context.Context, name, via string) error {
	if _, err := m.serving(); err != nil {
		return err
	}
	names, err := m.bus.Shards(ctx)
	switch {
	case err != nil:
		return fmt.Errorf("the shards %w: %w", shards.ErrUnreachable, err)
	case !slices.Contains(names, name):
		return fmt.Errorf("shard %.80q %w; NATS holds %s", name, engine.ErrNotFound, strings.Join(names, ", "))
	}
	if _, err := m.Open(ctx, name); err == nil || name == m.settings.Cluster.Shard {
		return fmt.Errorf("%w: a relay of shard %s is running; stop them all first", engine.ErrConflict, name)
	}
	if err := m.desk.ShardRetired(ctx, name, via); err != nil {
		return err
	}
	if err := m.bus.Delete(ctx, name); err != nil {
		return fmt.Errorf("%w: NATS has not confirmed that the stream is deleted: %w", engine.ErrUnavailable, err)
	}
	return nil
}
