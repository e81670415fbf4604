// Package shards reads the journal of every shard from any node: its own shard's from its
// own store, and the others' from their nodes, through NATS.
//
// An answer is whole or an error: a shard that cannot be reached is never passed over in silence. A remote
// store stays with one node, so what it reads never goes back in time.
//
// Start with Directory and Find. serve.go and remote.go are the two ends of the protocol.
package shards

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
)

// ErrUnreachable is the error for a shard that cannot be read just now.
var ErrUnreachable = errors.New("cannot be reached")

// Shard is one shard's journal. A store that is read through NATS lasts as long as the context it was opened with.
type Shard struct {
	Name string // empty for a relay that has no cluster
	journal.Store
}

// Directory finds the shards.
type Directory interface {
	// Local returns this node's own store as it stands, which on a standby may be behind.
	Local() (Shard, error)
	// Names lists every shard, in order.
	Names(ctx context.Context) ([]string, error)
	// Open returns a shard's journal from a node that is up to date, or else ErrUnreachable.
	Open(ctx context.Context, name string) (Shard, error)
}

// Only is the directory of a relay that has no cluster.
type Only Shard

// Local implements Directory.
func (o Only) Local() (Shard, error) { return Shard(o), nil }

// Names implements Directory.
func (o Only) Names(context.Context) ([]string, error) { return []string{o.Name}, nil }

// Open implements Directory.
func (o Only) Open(context.Context, string) (Shard, error) { return o.Local() }

// All opens every shard, or fails: an answer that leaves one out would pass for a whole one.
func All(ctx context.Context, d Directory) ([]Shard, error) {
	names, err := d.Names(ctx)
	if err != nil {
		return nil, err
	}
	all := make([]Shard, len(names))
	for i, name := range names {
		all[i], err = d.Open(ctx, name)
		if err != nil {
			return nil, err
		}
	}
	return all, nil
}

// Named opens one shard. This node's own is read as it stands, and so even while NATS is down.
func Named(ctx context.Context, d Directory, name string) (Shard, error) {
	if local, err := d.Local(); err == nil && local.Name == name {
		return local, nil
	}
	names, err := d.Names(ctx)
	if err != nil {
		return Shard{}, err
	}
	if !slices.Contains(names, name) {
		return Shard{}, fmt.Errorf("shard %.80q: %w", name, journal.ErrNotFound)
	}
	return d.Open(ctx, name)
}

// Find returns the shard that holds a stream, and tries this node's own first.
// It returns journal.ErrNotFound only if every shard has said so.
func Find(ctx context.Context, d Directory, stream journal.Stream) (Shard, error) {
	if local, err := d.Local(); err == nil {
		if _, err := local.Head(stream); !errors.Is(err, journal.ErrNotFound) {
			return local, err
		}
	}
	names, failure := d.Names(ctx)
	for _, name := range names {
		shard, err := d.Open(ctx, name)
		if err == nil {
			_, err = shard.Head(stream)
		}
		if err == nil {
			return shard, nil
		}
		if failure == nil && !errors.Is(err, journal.ErrNotFound) {
			failure = err
		}
	}
	if failure != nil {
		return Shard{}, fmt.Errorf("%s is on no shard that answers: %w", stream, failure)
	}
	return Shard{}, fmt.Errorf("%s: %w", stream, journal.ErrNotFound)
}

// List returns one page of the sessions of several shards. An id that more than one of them
// has used is listed for each, on the same page, which may then run over its limit.
func List(all []Shard, q projector.Query) (projector.Page, error) {
	merged := projector.Page{Sessions: []projector.Summary{}}
	more := false
	for _, shard := range all {
		page, err := projector.List(shard, q)
		if err != nil {
			return merged, err
		}
		for _, summary := range page.Sessions {
			summary.Shard = shard.Name
			merged.Sessions = append(merged.Sessions, summary)
		}
		merged.Near = append(merged.Near, page.Near...)
		more = more || page.Next != ""
	}
	if len(merged.Sessions) == 0 {
		slices.Sort(merged.Near)
		merged.Near = slices.Compact(merged.Near)
		return merged, nil
	}
	merged.Near = nil // suggestions are only for a search that has found nothing
	sessions := merged.Sessions
	slices.SortStableFunc(sessions, func(a, b projector.Summary) int { return cmp.Compare(a.ID, b.ID) })
	end := min(cmp.Or(q.Limit, projector.DefaultLimit), len(sessions))
	for end < len(sessions) && sessions[end].ID == sessions[end-1].ID {
		end++
	}
	merged.Sessions = sessions[:end]
	if more || end < len(sessions) {
		merged.Next = sessions[end-1].ID
	}
	return merged, nil
}
