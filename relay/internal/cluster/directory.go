package cluster

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/cluster/bus"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/compliance"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// Local implements shards.Directory.
func (m *Member) Local() (shards.Shard, error) {
	if m.status.Load().Copying {
		return shards.Shard{Name: m.shard}, m.unreachable(m.shard, "is still copying its journal")
	}
	return shards.Shard{Name: m.shard, Store: m.Store}, nil
}

func (m *Member) unreachable(shard, why string) error {
	return fmt.Errorf("shard %s %w: %s %s", shard, shards.ErrUnreachable, m.Settings.Node, why)
}

// Names implements shards.Directory.
func (m *Member) Names(ctx context.Context) ([]string, error) {
	names, err := m.listShards(ctx)
	if err != nil {
		return nil, fmt.Errorf("the other shards %w (%w); to read this node's own, name shard %s",
			shards.ErrUnreachable, err, m.shard)
	}
	return names, nil
}

// listShards falls back on the last good list. While JetStream has no leader, no shard can be added either,
// so that list still holds. That is not so if this node has lost NATS altogether, and is no longer up to date.
func (m *Member) listShards(ctx context.Context) ([]string, error) {
	if !m.joined.Load() {
		return nil, bus.ErrUnreachable
	}
	names, err := m.bus.Shards(ctx)
	if err == nil && slices.Contains(names, m.shard) {
		m.shardNames.Store(&names)
	}
	if last := m.shardNames.Load(); last != nil && m.status.Load().UpToDate {
		return *last, nil
	}
	return names, err
}

// Open implements shards.Directory.
func (m *Member) Open(ctx context.Context, name string) (shards.Shard, error) {
	switch {
	case name == m.shard && m.status.Load().UpToDate:
		return m.Local()
	case !m.joined.Load():
		return shards.Shard{}, m.unreachable(name, "is waiting for NATS")
	}
	shard, err := shards.Dial(ctx, m.bus, name)
	if err != nil {
		return shard, err
	}
	return shards.Shard{Name: name, Store: journal.Decrypted(shard.Store, m.Store.Keys())}, nil
}

// Retire implements api.Node. Exports reach less from then on, so the handling log is told first.
func (m *Member) Retire(ctx context.Context, name string, caller compliance.Caller) error {
	if _, err := m.servingDriver(); err != nil {
		return err
	}
	names, err := m.bus.Shards(ctx)
	if err != nil {
		return fmt.Errorf("the shards %w: %w", shards.ErrUnreachable, err)
	}
	if !slices.Contains(names, name) {
		return fmt.Errorf("shard %.80q %w; NATS holds %s", name, control.ErrNotFound, strings.Join(names, ", "))
	}
	if _, err := m.Open(ctx, name); err == nil || name == m.shard {
		return fmt.Errorf("%w: a relay of shard %s is running; stop them all first", control.ErrConflict, name)
	}
	if err := m.Compliance.ShardRetired(ctx, name, caller); err != nil {
		return err
	}
	if err := m.bus.Delete(ctx, name); err != nil {
		return fmt.Errorf("%w: NATS has not confirmed that the stream is deleted: %w", control.ErrUnavailable, err)
	}
	return nil
}
