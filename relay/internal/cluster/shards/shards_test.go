package shards_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func emptyStore(t *testing.T) *bolt.Store {
	store, err := bolt.Open(t.TempDir(), bolt.Options{})
	relaytest.Must(t, err)
	t.Cleanup(func() { store.Close() })
	return store
}

func add(t *testing.T, store *bolt.Store, segments ...*journal.Segment) {
	position := journal.Position{Index: store.Position().Index + 1, At: 1}
	relaytest.Must(t, store.Append(&journal.Batch{Position: position, Segments: segments}))
}

func segment(stream journal.Stream, first uint64, data []byte) *journal.Segment {
	s := &journal.Segment{Stream: stream, First: first}
	s.AddData(1, data)
	return s
}

// storeWith has the opening of each session, labelled with its id as a nickname.
func storeWith(t *testing.T, sessions ...string) *bolt.Store {
	store := emptyStore(t)
	var segments []*journal.Segment
	for _, id := range sessions {
		session := controller.Session{ID: id}
		relaytest.Must(t, session.Complete())
		s := &journal.Segment{Stream: journal.SessionStream(id), First: 1}
		open := controller.Event{Kind: controller.Open, At: 1, Session: &session}
		relaytest.Must(t, s.AddStep(&open, new(controller.Outcome)))
		s.Labels = []string{"nick:" + id}
		segments = append(segments, s)
	}
	add(t, store, segments...)
	return store
}

// directory has the shard west as its own. A shard with a nil store cannot be reached.
type directory map[string]journal.Store

func (d directory) Local() (shards.Shard, error) { return d.Open(context.Background(), "west") }

func (d directory) Names(context.Context) ([]string, error) { return slices.Sorted(maps.Keys(d)), nil }

func (d directory) Open(_ context.Context, name string) (shards.Shard, error) {
	if d[name] == nil {
		return shards.Shard{}, fmt.Errorf("shard %s %w", name, shards.ErrUnreachable)
	}
	return shards.Shard{Name: name, Store: d[name]}, nil
}

func TestSessionIsNotFoundOnlyIfEveryShardSaysSo(t *testing.T) {
	t.Parallel()
	d := directory{"east": storeWith(t, "both", "far"), "west": storeWith(t, "both")}
	finds := func(id, want string, wantErr error) {
		t.Helper()
		shard, err := shards.Find(t.Context(), d, journal.SessionStream(id))
		if shard.Name != want || !errors.Is(err, wantErr) {
			t.Errorf("%s is on %q, %v", id, shard.Name, err)
		}
	}
	finds("both", "west", nil)
	finds("far", "east", nil)
	finds("none", "", journal.ErrNotFound)

	d["central"] = nil
	finds("far", "east", nil)
	finds("none", "", shards.ErrUnreachable)
}

func TestShardThatIsDownSpoilsOnlyAnswersThatNeedIt(t *testing.T) {
	t.Parallel()
	d := directory{"east": nil, "west": emptyStore(t)}
	if _, err := shards.All(t.Context(), d); !errors.Is(err, shards.ErrUnreachable) {
		t.Errorf("all shards give %v", err)
	}
	for name, want := range map[string]error{"west": nil, "east": shards.ErrUnreachable, "north": journal.ErrNotFound} {
		if _, err := shards.Named(t.Context(), d, name); !errors.Is(err, want) {
			t.Errorf("%s gives %v", name, err)
		}
	}
}

func TestPagesKeepAnIDsShardsTogether(t *testing.T) {
	t.Parallel()
	all, err := shards.All(t.Context(), directory{"east": storeWith(t, "a", "c", "d"), "west": storeWith(t, "b", "c")})
	relaytest.Must(t, err)
	for limit, want := range map[int]string{
		1: "east/a | west/b | east/c west/c | east/d |",
		3: "east/a west/b east/c west/c | east/d |",
		0: "east/a west/b east/c west/c east/d |",
	} {
		var got []string
		query := projector.Query{Limit: limit}
		for len(got) == 0 || query.After != "" {
			page, err := shards.List(all, query)
			relaytest.Must(t, err)
			for _, s := range page.Sessions {
				got = append(got, s.Shard+"/"+s.ID)
			}
			got = append(got, "|")
			query.After = page.Next
		}
		if strings.Join(got, " ") != want {
			t.Errorf("with a limit of %d, the pages are %v", limit, got)
		}
	}
}

func TestNearMissesAreOfferedOnlyIfNoShardHasAMatch(t *testing.T) {
	t.Parallel()
	d := directory{"east": storeWith(t, "carol", "carl"), "west": storeWith(t, "carol")}
	all, err := shards.All(t.Context(), d)
	relaytest.Must(t, err)
	for participant, want := range map[string][]string{"carl": nil, "caryl": {"carl", "carol"}} {
		page, err := shards.List(all, projector.Query{Participant: participant})
		if err != nil || !slices.Equal(page.Near, want) {
			t.Errorf("near %s are %q, %v", participant, page.Near, err)
		}
	}
}
