package shards

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/cluster/bus"
)

const (
	findTimeout = 300 * time.Millisecond // the first round; each later one waits longer
	readTimeout = 3 * time.Second
	attempts    = 3
	watchEvery  = 100 * time.Millisecond
)

// remote is the store of one node of a shard. It stays with that node, so what it reads never goes back in time.
type remote struct {
	ctx      context.Context // a Store's methods take none
	bus      *bus.Bus
	shard    string
	run      string
	position journal.Position
}

// Dial returns the store of a shard's active node, or else of a standby that is up to date.
// Its Position stays what it was at that moment; its streams go on growing.
func Dial(ctx context.Context, b *bus.Bus, shard string) (Shard, error) {
	r := &remote{ctx: ctx, bus: b, shard: shard}
	var err error
	for round := range time.Duration(attempts) {
		for _, whom := range []string{findActive, findStandby} {
			var a answer
			a, err = r.ask(bus.Subject(shard, "find", whom), nil, (round+1)*findTimeout)
			if err == nil {
				r.run = a.Run
				r.position = a.Position
				return Shard{Name: shard, Store: r}, nil
			}
		}
	}
	return Shard{}, err
}

func (r *remote) ask(subject string, data []byte, timeout time.Duration) (a answer, err error) {
	ctx, cancel := context.WithTimeout(r.ctx, timeout)
	defer cancel()
	m, err := r.bus.Request(ctx, subject, data)
	if errors.Is(err, nats.ErrNoResponders) || errors.Is(err, context.DeadlineExceeded) {
		err = errors.New("no relay of it that is up to date answers")
	}
	if err != nil {
		return a, fmt.Errorf("shard %s %w: %w", r.shard, ErrUnreachable, err)
	}
	if err := journal.Unmarshal(m.Data, &a); err != nil {
		return a, err
	}
	if a.Error != "" {
		return a, remoteError{text: fmt.Sprintf("shard %s: %s", r.shard, a.Error), kind: errorKinds[a.Kind]}
	}
	return a, nil
}

type remoteError struct {
	text string
	kind error
}

func (e remoteError) Error() string { return e.text }
func (e remoteError) Unwrap() error { return e.kind }

func (r *remote) call(q request) (a answer, err error) {
	q.Format = journal.Format
	data, err := journal.Marshal(q)
	if err != nil {
		return a, err
	}
	for range attempts {
		a, err = r.ask(bus.Subject(r.shard, "read", r.run), data, readTimeout)
		if !errors.Is(err, ErrUnreachable) {
			break
		}
	}
	return a, err
}

// names gathers the pages of a list.
func (r *remote) names(q request, limit int) (names []string, err error) {
	for {
		q.Limit = limit - len(names)
		a, err := r.call(q)
		names = append(names, a.Names...)
		if err != nil || !a.More || len(a.Names) == 0 || len(names) >= limit {
			return names, err
		}
		q.After = names[len(names)-1]
	}
}

func (r *remote) Position() journal.Position { return r.position }

func (r *remote) Head(stream journal.Stream) (journal.Head, error) {
	a, err := r.call(request{Op: opHead, Stream: stream})
	return a.Head, err
}

func (r *remote) Snapshot(stream journal.Stream) (*journal.Snapshot, error) {
	a, err := r.call(request{Op: opSnapshot, Stream: stream})
	return a.Snapshot, err
}

func (r *remote) Segments(stream journal.Stream, from uint64, visit func(*journal.Segment) error) error {
	for {
		// An answer may hold both the segments that could be read, and the error that came after them.
		a, callErr := r.call(request{Op: opSegments, Stream: stream, From: from})
		for _, data := range a.Segments {
			s, err := journal.ParseSegment(data)
			if err != nil {
				return err
			}
			s.Stream = stream
			from = max(from, s.Next())
			if err := visit(s); err != nil {
				return err
			}
		}
		if callErr != nil || !a.More {
			return callErr
		}
	}
}

func (r *remote) Streams(prefix, after journal.Stream, limit int) ([]journal.Stream, error) {
	names, err := r.names(request{Op: opStreams, Stream: prefix, After: string(after)}, limit)
	return convert[journal.Stream](names), err
}

func (r *remote) Live() ([]journal.Stream, error) {
	names, err := r.names(request{Op: opLive}, math.MaxInt)
	return convert[journal.Stream](names), err
}

// Labelled cannot send a function. So it fetches every value, and then asks for the sessions of those that match.
func (r *remote) Labelled(kind journal.LabelKind, matches func(string) bool) ([]journal.Stream, error) {
	values, err := r.names(request{Op: opLabels, Kind: kind}, math.MaxInt)
	if err != nil {
		return nil, err
	}
	values = slices.DeleteFunc(values, func(v string) bool { return !matches(v) })
	var streams []string
	for some := range slices.Chunk(values, pageNames) {
		names, err := r.names(request{Op: opLabelled, Kind: kind, Values: some}, math.MaxInt)
		if err != nil {
			return nil, err
		}
		streams = append(streams, names...)
	}
	slices.Sort(streams)
	return convert[journal.Stream](slices.Compact(streams)), nil
}

// Watch signals at intervals, whether or not there is news: the read that follows finds out.
func (r *remote) Watch(journal.Stream) (<-chan struct{}, func()) {
	added := make(chan struct{})
	ctx, stop := context.WithCancel(r.ctx)
	go func() {
		tick := time.Tick(watchEvery)
		for {
			select {
			case added <- struct{}{}:
			case <-ctx.Done():
				return
			}
			<-tick
		}
	}()
	return added, stop
}
