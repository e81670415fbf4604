package bolt

import (
	"maps"
	"slices"

	"github.com/talkstick/talkstick/journal"
)

// tail holds the segments that are durable in the log and not yet filed. A stream's slice is
// only ever appended to or replaced, and a segment no longer changes once it has been lent, so
// what is lent can be read without the lock.
type tail struct {
	streams map[journal.Stream]unfiled
	// growing holds a stream's last segment while that is the tail's own. A talker adds a segment
	// to every commit, and to keep each would leave the collector and the filer long bursts of work.
	growing map[journal.Stream]*journal.Segment
	added   int // bytes since the last filing began
}

// unfiled is one stream's part of the tail, in order.
type unfiled []*journal.Segment

func (t *tail) add(b *journal.Batch) {
	if t.streams == nil {
		t.streams, t.growing = map[journal.Stream]unfiled{}, map[journal.Stream]*journal.Segment{}
	}
	for _, s := range b.Segments {
		if !t.absorb(s) {
			delete(t.growing, s.Stream)
			t.streams[s.Stream] = append(t.streams[s.Stream], s)
		}
		t.added += len(s.Stream) + len(s.Packed)
		if s.Snapshot != nil {
			t.added += len(s.Snapshot.State)
		}
	}
}

// absorb takes a segment that is short, and nothing but entries, into the one that is growing.
func (t *tail) absorb(s *journal.Segment) bool {
	const short = 512
	if s.Count == 0 || len(s.Packed) > short || s.Ended || s.Labels != nil || s.Snapshot != nil {
		return false
	}
	into := t.growing[s.Stream]
	if into == nil || into.Next() != s.First || len(into.Packed) >= chunkSize {
		into = &journal.Segment{Stream: s.Stream, First: s.First}
		t.growing[s.Stream], t.streams[s.Stream] = into, append(t.streams[s.Stream], into)
	}
	return into.Extend(s) == nil // a reader meets the same damage, and reports it
}

func (t *tail) lend(stream journal.Stream) unfiled {
	delete(t.growing, stream)
	return t.streams[stream]
}

func (t *tail) lendAll() map[journal.Stream]unfiled {
	clear(t.growing)
	return maps.Clone(t.streams)
}

// forget drops the first n segments of a stream.
func (t *tail) forget(stream journal.Stream, n int) {
	if rest := t.streams[stream][n:]; len(rest) > 0 {
		t.streams[stream] = slices.Clone(rest)
	} else {
		delete(t.streams, stream)
	}
}

// sinceDrop returns the segments after the stream was last dropped, and whether it was.
func (u unfiled) sinceDrop() (unfiled, bool) {
	for i, s := range slices.Backward(u) {
		if s.Dropped {
			return u[i+1:], true
		}
	}
	return u, false
}

// gone reports whether the stream was dropped and has not begun again.
func (u unfiled) gone() bool { return len(u) > 0 && u[len(u)-1].Dropped }

// extend returns what a filed head becomes once these segments are filed too.
func (u unfiled) extend(head journal.Head) journal.Head {
	for _, s := range u {
		if s.Trimmed && s.First-1 > head.Count { // a copy that begins after the erasure
			head.Count, head.First, head.Last = s.First-1, s.From, s.To
		}
		if s.Trimmed {
			head.Trimmed = max(head.Trimmed, s.First-1)
		}
		if s.Count == 0 || s.Next() <= head.Count+1 {
			continue
		}
		if s.First == 1 {
			head.First = s.From
		}
		head.Count, head.Last, head.Ended = s.Next()-1, s.To, s.Ended
	}
	return head
}

func (u unfiled) snapshot() *journal.Snapshot {
	for _, s := range slices.Backward(u) {
		if s.Snapshot != nil {
			return s.Snapshot
		}
	}
	return nil
}

// unfiled must be called before the archive is read: what leaves the tail in between is then
// seen twice, rather than not at all.
func (s *Store) unfiled(stream journal.Stream) unfiled {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.tail.lend(stream)
}

func (s *Store) allUnfiled() map[journal.Stream]unfiled {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.tail.lendAll()
}
