package bolt

import (
	"maps"
	"slices"

	"github.com/talkstick/talkstick/journal"
)

// tail holds the segments that are durable and not yet compacted. A stream's slice is
// only ever appended to or replaced, and a segment no longer changes once it has been lent, so
// what is lent can be read without the lock.
type tail struct {
	streams map[journal.Stream]tailSegments
	// growing holds a stream's last segment until it is lent; short segments are merged into it. A talker adds
	// one to every commit, and to keep each would cause long bursts of garbage collection and compaction.
	growing map[journal.Stream]*journal.Segment
	added   int // bytes since the last compaction began
}

// tailSegments is one stream's part of the tail, in order.
type tailSegments []*journal.Segment

// add returns the bytes that the batch has added.
func (t *tail) add(b *journal.Batch) (size int) {
	if t.streams == nil {
		t.streams = map[journal.Stream]tailSegments{}
		t.growing = map[journal.Stream]*journal.Segment{}
	}
	for _, s := range b.Segments {
		if !t.absorb(s) {
			delete(t.growing, s.Stream)
			t.streams[s.Stream] = append(t.streams[s.Stream], s)
		}
		size += len(s.Stream) + len(s.Packed)
		if s.Snapshot != nil {
			size += len(s.Snapshot.State)
		}
	}
	t.added += size
	return size
}

// absorb merges a short segment of plain entries into the stream's growing one, and reports whether it did.
func (t *tail) absorb(s *journal.Segment) bool {
	const short = 512
	if s.Count == 0 || len(s.Packed) > short || s.Ended || s.Labels != nil || s.Snapshot != nil {
		return false
	}
	into := t.growing[s.Stream]
	if into == nil || into.Next() != s.First || len(into.Packed) >= chunkSize {
		into = &journal.Segment{Stream: s.Stream, First: s.First}
		t.growing[s.Stream] = into
		t.streams[s.Stream] = append(t.streams[s.Stream], into)
	}
	return into.Extend(s) == nil // a damaged segment is kept as it is, for a reader to report
}

// lend returns a stream's segments, and stops merging into the last, so that they no longer change.
func (t *tail) lend(stream journal.Stream) tailSegments {
	delete(t.growing, stream)
	return t.streams[stream]
}

func (t *tail) lendAll() map[journal.Stream]tailSegments {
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
func (u tailSegments) sinceDrop() (tailSegments, bool) {
	for i, s := range slices.Backward(u) {
		if s.Dropped {
			return u[i+1:], true
		}
	}
	return u, false
}

// gone reports whether the stream was dropped and has not begun again.
func (u tailSegments) gone() bool { return len(u) > 0 && u[len(u)-1].Dropped }

// extend returns what a head from the archive becomes once these segments are compacted too.
func (u tailSegments) extend(head journal.Head) journal.Head {
	for _, s := range u {
		if s.Trimmed && s.First-1 > head.Count { // a copy that begins after the erasure
			head.Count = s.First - 1
			head.First = s.From
			head.Last = s.To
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
		head.Count = s.Next() - 1
		head.Last = s.To
		head.Ended = s.Ended
	}
	return head
}

func (u tailSegments) snapshot() *journal.Snapshot {
	for _, s := range slices.Backward(u) {
		if s.Snapshot != nil {
			return s.Snapshot
		}
	}
	return nil
}

// tailOf must be called before the archive is read. What is compacted in between is then seen twice, rather
// than not at all.
func (s *Store) tailOf(stream journal.Stream) tailSegments {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.tail.lend(stream)
}

func (s *Store) wholeTail() map[journal.Stream]tailSegments {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.tail.lendAll()
}
