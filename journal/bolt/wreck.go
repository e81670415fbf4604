package bolt

import (
	"bytes"
	"cmp"
	"maps"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// wreck is what could be carved from a journal's files. Chunks stay on disk until they are read.
type wreck struct {
	archive  *rawFile
	streams  map[journal.Stream]*remains
	batches  map[uint64]*journal.Batch
	filed    journal.Position
	last     uint64 // the index of the last batch that the log says it has committed
	identity [2]string
}

// remains are those of one stream.
type remains struct {
	head     journal.Head
	current  bool // the head is from a page in use
	chunks   map[uint64]extent
	snapshot *journal.Snapshot
	recent   unfiled
}

func (w *wreck) of(stream journal.Stream) *remains {
	if w.streams[stream] == nil {
		w.streams[stream] = &remains{chunks: map[uint64]extent{}}
	}
	return w.streams[stream]
}

// takeFiled tells by a value's shape which bucket it was in.
func (w *wreck) takeFiled(f find) {
	const numberSize = 8
	var (
		position journal.Position
		head     journal.Head
		snapshot journal.Snapshot
	)
	switch name := len(f.key) - numberSize - 1; {
	case len(f.payload) == 0 || bytes.Equal(f.key, keyScrub): // the indexes are made anew
	case bytes.Equal(f.key, keyIdentity):
		w.identity[0] = string(f.payload)
	case bytes.Equal(f.key, keyFiled):
		if journal.Unmarshal(f.payload, &position) == nil && position.Index >= w.filed.Index {
			w.filed = position
		}
	case name > 0 && f.key[name] == 0:
		r, first := w.of(journal.Stream(f.key[:name])), storedChunk{key: f.key}.first()
		if _, known := r.chunks[first]; !known || !f.stale {
			r.chunks[first] = f.place
		}
	case journal.Unmarshal(f.payload, &head) == nil && head.Count > 0:
		r := w.of(journal.Stream(f.key))
		if cmp.Or(cmp.Compare(head.Count, r.head.Count), cmp.Compare(head.Trimmed, r.head.Trimmed)) >= 0 {
			r.head, r.current = head, !f.stale || r.current && head == r.head
		}
	case journal.Unmarshal(f.payload, &snapshot) == nil && snapshot.State != nil:
		if r := w.of(journal.Stream(f.key)); r.snapshot == nil || snapshot.Seq > r.snapshot.Seq {
			r.snapshot = &snapshot
		}
	}
}

func (w *wreck) takeLogged(f find) {
	var last uint64
	switch {
	case bytes.Equal(f.key, keyIdentity):
		w.identity[1] = string(f.payload)
	case bytes.Equal(f.key, keyLast) && journal.Unmarshal(f.payload, &last) == nil:
		w.last = max(w.last, last)
	case f.key == nil:
		if b, err := journal.ParseBatch(f.value); err == nil {
			w.batches[b.Index], w.last = b, max(w.last, b.Index)
		}
	}
}

// replayLog adds the batches that were not filed, and counts those that are missing.
func (w *wreck) replayLog() (position journal.Position, missing uint64) {
	position, missing = w.filed, max(w.last, w.filed.Index)-w.filed.Index
	for _, index := range slices.Sorted(maps.Keys(w.batches)) {
		if index <= w.filed.Index {
			continue
		}
		position, missing = w.batches[index].Position, missing-1
		for _, s := range w.batches[index].Segments {
			if s.Dropped {
				delete(w.streams, s.Stream)
			} else {
				w.of(s.Stream).recent = append(w.of(s.Stream).recent, s)
			}
		}
	}
	return position, missing
}

// Segments stops at the first entry that is missing; see examine.
func (w *wreck) Segments(stream journal.Stream, _ uint64, visit func(*journal.Segment) error) error {
	r := w.streams[stream]
	head := r.recent.extend(r.head)
	if head.Trimmed > 0 {
		if err := visit(journal.Change{Stream: stream, Trim: head.Trimmed}.Erasure(head)); err != nil {
			return err
		}
	}
	next := head.Trimmed + 1
	offer := func(s *journal.Segment) error {
		if s.First > next || s.Next() <= next {
			return nil
		}
		next = s.Next()
		return visit(s)
	}
	for _, first := range slices.Sorted(maps.Keys(r.chunks)) {
		value, err := w.archive.read(r.chunks[first])
		if err != nil {
			return err
		}
		chunk, err := storedChunk{chunkKey(stream, first), value}.open(stream, first)
		if err == nil {
			err = offer(chunk)
		}
		if err != nil {
			return err
		}
	}
	for _, s := range r.recent {
		if err := offer(s); err != nil {
			return err
		}
	}
	return nil
}

// examine reads a stream through, and returns how many entries follow on without a gap, of how many it is known to have had.
func (w *wreck) examine(stream journal.Stream) (sound, known uint64, err error) {
	r := w.streams[stream]
	head := r.recent.extend(r.head)
	sound, known = head.Trimmed, head.Count
	for first := range r.chunks {
		known = max(known, first)
	}
	if r.snapshot = cmp.Or(r.recent.snapshot(), r.snapshot); r.snapshot != nil {
		known = max(known, r.snapshot.Seq)
	}
	err = journal.Read(w, stream, 1, func(e *journal.Entry) error {
		if sound = e.Seq; e.Action != nil && e.Action.Kind == controller.SessionChanged && e.Action.To == controller.Ended {
			head.Ended = true
		}
		return nil
	})
	r.head.Count, r.head.Ended = max(sound, r.head.Count), head.Ended
	return sound, max(sound, known), err
}

func (w *wreck) Head(stream journal.Stream) (journal.Head, error) { return w.streams[stream].head, nil }

func (w *wreck) Snapshot(stream journal.Stream) (*journal.Snapshot, error) {
	return w.streams[stream].snapshot, nil
}
