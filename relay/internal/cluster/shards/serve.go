package shards

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/cluster/bus"
)

// An answer stays well within one NATS message. Whatever is larger is asked for page by page.
const (
	pageBytes = 256 << 10
	pageNames = 1000
)

// request is one call of a journal.Store's method.
type request struct {
	Op     string            `json:"op"`
	Stream journal.Stream    `json:"stream,omitempty"` // or a prefix
	From   uint64            `json:"from,omitempty"`
	After  string            `json:"after,omitempty"`
	Limit  int               `json:"limit,omitempty"`
	Kind   journal.LabelKind `json:"kind,omitempty"`
	Values []string          `json:"values,omitempty"`
	Format int               `json:"format,omitempty"` // the newest that the reader knows; 0 from the first release
}

const (
	opHead     = "head"
	opSnapshot = "snapshot"
	opSegments = "segments"
	opStreams  = "streams"
	opLive     = "live"
	opLabels   = "labels"   // the values that labels of a kind have
	opLabelled = "labelled" // the sessions that have one of some values
)

type answer struct {
	Run      string            `json:"run,omitempty"`
	Position journal.Position  `json:"position"`
	Head     journal.Head      `json:"head"`
	Snapshot *journal.Snapshot `json:"snapshot,omitempty"`
	Segments [][]byte          `json:"segments,omitempty"`
	Names    []string          `json:"names,omitempty"`
	More     bool              `json:"more,omitempty"`

	Error string `json:"error,omitempty"`
	Kind  string `json:"kind,omitempty"` // of the error
}

// errorKinds are the errors that keep their identity on the way.
var errorKinds = map[string]error{
	"not_found": journal.ErrNotFound,
	"damaged":   journal.ErrDamaged,
	"newer":     journal.ErrNewerFormat,
}

// The two subjects on which a reader looks for a node. The standbys' is for when no active one answers.
const (
	findActive  = "active"
	findStandby = "standby"
)

// Serve lets other nodes read a store. They turn to it only while status says that it is up to date.
func Serve(b *bus.Bus, shard, run string, store journal.Store, status func() (upToDate, active bool)) error {
	offer := func(asActive bool) func([]byte) []byte {
		return func([]byte) []byte {
			if upToDate, active := status(); !upToDate || active != asActive {
				return nil
			}
			return encode(answer{Run: run, Position: store.Position()}, nil)
		}
	}
	if err := b.Serve(bus.Subject(shard, "find", findActive), run, offer(true)); err != nil {
		return err
	}
	if err := b.Serve(bus.Subject(shard, "find", findStandby), run, offer(false)); err != nil {
		return err
	}
	return b.Serve(bus.Subject(shard, "read", run), run, func(data []byte) []byte {
		var q request
		if err := journal.Unmarshal(data, &q); err != nil {
			return encode(answer{}, err)
		}
		return encode(q.answer(store))
	})
}

func encode(a answer, err error) []byte {
	if err != nil {
		a.Error = err.Error()
		for kind, known := range errorKinds {
			if errors.Is(err, known) {
				a.Kind = kind
			}
		}
	}
	data, _ := journal.Marshal(a) // these types always encode
	return data
}

func (q *request) answer(store journal.Store) (a answer, err error) {
	var streams []journal.Stream
	switch q.Op {
	case opHead:
		a.Head, err = store.Head(q.Stream)
	case opSnapshot:
		a.Snapshot, err = store.Snapshot(q.Stream)
		// A snapshot only saves time, so one that is too large to send is left out.
		if a.Snapshot != nil && len(a.Snapshot.State) > 3*pageBytes {
			a.Snapshot = nil
		}
	case opSegments:
		err = a.addSegments(store, q)
	case opStreams:
		streams, err = store.Streams(q.Stream, journal.Stream(q.After), min(max(q.Limit, 1), pageNames+1))
	case opLive:
		streams, err = store.Live()
	case opLabels:
		values := map[string]bool{}
		_, err = store.Labelled(q.Kind, func(value string) bool {
			values[value] = true
			return false
		})
		a.addNames(slices.Sorted(maps.Keys(values)), q.After)
	case opLabelled:
		streams, err = store.Labelled(q.Kind, func(value string) bool {
			_, found := slices.BinarySearch(q.Values, value)
			return found
		})
	default:
		err = fmt.Errorf("%w: this node does not know the request %.40q", journal.ErrNewerFormat, q.Op)
	}
	a.addNames(convert[string](streams), q.After)
	return a, err
}

// addNames fills a page with the names that sort after another.
func (a *answer) addNames(sorted []string, after string) {
	size := 0
	for _, name := range sorted {
		if len(a.Names) == pageNames || size > pageBytes {
			a.More = true
			return
		}
		if name > after {
			a.Names = append(a.Names, name)
			size += len(name)
		}
	}
}

var errPageFull = errors.New("the page is full")

func (a *answer) addSegments(store journal.Store, q *request) error {
	size := 0
	err := store.Segments(q.Stream, q.From, func(s *journal.Segment) error {
		if q.Format < 2 && s.NeedsFormat2() {
			return fmt.Errorf("%w (version 2): upgrade the node that reads it", journal.ErrNewerFormat)
		}
		if size > 0 && size+len(s.Packed) > pageBytes {
			return errPageFull
		}
		bare := s.Bare()
		bare.Stream = "" // the reader knows it
		if s.Snapshot != nil && len(s.Packed)+len(s.Snapshot.State) <= 2*pageBytes {
			bare.Snapshot = s.Snapshot
		}
		data, err := bare.AppendBinary(nil)
		if err != nil {
			return err
		}
		a.Segments = append(a.Segments, data)
		// A stream's trim marker begins every page. If it could fill one, the reader would never advance.
		if !s.Trimmed {
			size += len(data)
		}
		return nil
	})
	if errors.Is(err, errPageFull) {
		a.More = true
		return nil
	}
	return err
}

func convert[To, From ~string](from []From) []To {
	to := make([]To, len(from))
	for i := range from {
		to[i] = To(from[i])
	}
	return to
}
