// Package journal defines what Talkstick stores: streams of numbered entries, written in batches that span
// many streams. It knows no floor rules. docs/journal.md gives the format.
//
// A stream's entries are numbered from 1 without gaps, and never change; they can only be erased. A batch
// becomes durable whole or not at all. What one release has written, every later one reads.
//
// Start with Entry and Read, then Segment and Batch. Package bolt is the Store on disk.
package journal

import (
	"errors"
	"fmt"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal/internal/seal"
)

// Format is the newest of the journal's formats that this build reads and writes.
const Format = seal.Version

// Errors that callers can test for with errors.Is.
var (
	ErrNotFound    = errors.New("not in the journal")
	ErrDamaged     = seal.ErrDamaged
	ErrNewerFormat = seal.ErrNewerFormat
)

// Stream names a sequence of entries, as kind/name.
type Stream string

// SessionStream holds a session's events and actions.
func SessionStream(id string) Stream { return Stream("session/" + id) }

// ContentStream holds the voice and message bodies of a recorded session. They are kept
// apart so that they can be withheld or erased while the session's own entries stay whole.
func ContentStream(id string) Stream { return Stream("content/" + id) }

// WarrantedStream is a ContentStream that a standing warrant has filled. Operators never see it.
func WarrantedStream(id string) Stream { return Stream("warranted/" + id) }

// Name returns what follows the stream's kind: for the streams of a session, its id.
func (s Stream) Name() string {
	_, name, _ := strings.Cut(string(s), "/")
	return name
}

// IsSession reports whether s is a SessionStream.
func (s Stream) IsSession() bool { return strings.HasPrefix(string(s), string(SessionStream(""))) }

// Head summarises a stream.
type Head struct {
	Count uint64          `json:"count"` // entries are numbered from 1 to Count
	First controller.Time `json:"first"`
	Last  controller.Time `json:"last"`
	Ended bool            `json:"ended,omitempty"`
	// Trimmed is the number up to which the entries have been erased.
	Trimmed uint64 `json:"trimmed,omitempty"`
}

// HeadOrEmpty is Store.Head for a stream that need not exist.
func HeadOrEmpty(store interface{ Head(Stream) (Head, error) }, stream Stream) (Head, error) {
	head, err := store.Head(stream)
	if errors.Is(err, ErrNotFound) {
		return Head{}, nil
	}
	return head, err
}

// ReadLast visits a stream's last entry, if it has any.
func ReadLast(store Store, stream Stream, visit func(*Entry) error) error {
	head, err := HeadOrEmpty(store, stream)
	if err != nil || head.Count == 0 {
		return err
	}
	return Read(store, stream, head.Count, visit)
}

// Snapshot is a session's state after entry Seq. It only saves time: the entries alone give the same.
type Snapshot struct {
	Seq   uint64          `json:"seq"`
	At    controller.Time `json:"at"`
	Rules int             `json:"rules"` // the revision of the reducers that took it
	Role  controller.Role `json:"role"`
	State []byte          `json:"state"`
}

// Source is anything that entries can be read from: a store, a saved file, a relay's API.
type Source interface {
	// Segments visits a stream's segments in order, beginning at or before entry from. They may overlap,
	// and the first may say what is Trimmed. Some of a session's may have a Snapshot, to start a replay from.
	// It returns ErrNotFound for a stream that it does not hold.
	Segments(stream Stream, from uint64, visit func(*Segment) error) error
}

// OrEmpty returns a view of src in which a missing stream has no entries, instead of being ErrNotFound.
func OrEmpty(src Source) Source { return orEmpty{src} }

type orEmpty struct{ src Source }

func (o orEmpty) Segments(stream Stream, from uint64, visit func(*Segment) error) error {
	err := o.src.Segments(stream, from, visit)
	if errors.Is(err, ErrNotFound) {
		return nil
	}
	return err
}

// Store is a whole journal, open for reading.
type Store interface {
	Source
	// Position describes the last batch.
	Position() Position
	// Head returns ErrNotFound for a stream that has no entries.
	Head(stream Stream) (Head, error)
	// Snapshot returns a session's latest snapshot, or nil.
	Snapshot(stream Stream) (*Snapshot, error)
	// Streams lists up to limit streams that begin with prefix and sort after another.
	Streams(prefix, after Stream, limit int) ([]Stream, error)
	// Live lists the sessions that have not ended, in order.
	Live() ([]Stream, error)
	// Labelled lists, in order, the sessions that have a label of that kind whose value matches.
	Labelled(kind LabelKind, matches func(value string) bool) ([]Stream, error)
	// Watch signals whenever entries are added to a stream, until stop is called.
	Watch(stream Stream) (added <-chan struct{}, stop func())
}

// EachStream visits, in order, the streams that begin with prefix.
func EachStream(store Store, prefix Stream, visit func(Stream) error) error {
	const page = 1000
	var after Stream
	for {
		streams, err := store.Streams(prefix, after, page)
		if err != nil {
			return err
		}
		for _, stream := range streams {
			if err := visit(stream); err != nil {
				return err
			}
		}
		if len(streams) < page {
			return nil
		}
		after = streams[len(streams)-1]
	}
}

// Read visits the entries of a stream from number from on, and fails where one is missing
// that has not been trimmed. An entry is valid only until visit returns; see Entry.Clone.
func Read(src Source, stream Stream, from uint64, visit func(*Entry) error) error {
	next := max(from, 1)
	cache := new(decodeCache)
	err := src.Segments(stream, next, func(s *Segment) error {
		if s.Trimmed {
			next = max(next, s.First)
		}
		if s.First > next {
			return fmt.Errorf("%w: entries up to %d are missing", ErrDamaged, s.First-1)
		}
		return s.each(next, cache, func(e *Entry) error {
			next++
			return visit(e)
		})
	})
	if errors.Is(err, ErrDamaged) {
		return fmt.Errorf("%s, entry %d: %w", stream, next, err)
	}
	return err
}
