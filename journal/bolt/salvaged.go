package bolt

import (
	"bytes"
	"cmp"
	"maps"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// salvagedJournal is what could be read from a damaged journal's files. Chunks stay on disk until they are
// needed.
type salvagedJournal struct {
	archive                      *rawFile
	streams                      map[journal.Stream]*salvagedStream
	batches                      map[uint64]*journal.Batch
	compacted                    journal.Position
	last                         uint64 // the index of the last batch that the log says it has committed
	archiveIdentity, logIdentity string
}

// salvagedStream is what was found of one stream.
type salvagedStream struct {
	head     journal.Head
	current  bool // the head is from a page in use
	chunks   map[uint64]extent
	snapshot *journal.Snapshot
	recent   tailSegments
}

func (j *salvagedJournal) stream(stream journal.Stream) *salvagedStream {
	if j.streams[stream] == nil {
		j.streams[stream] = &salvagedStream{chunks: map[uint64]extent{}}
	}
	return j.streams[stream]
}

// addFromArchive takes a value found in the archive. The scan does not know which bucket a value was in, so
// that is told by its shape.
func (j *salvagedJournal) addFromArchive(f scannedValue) {
	const numberSize = 8
	var (
		position journal.Position
		head     journal.Head
		snapshot journal.Snapshot
	)
	switch name := len(f.key) - numberSize - 1; {
	case len(f.payload) == 0, bytes.Equal(f.key, keyScrub), bytes.Equal(f.key, keyEncryptionKeys): // all made anew
	case bytes.Equal(f.key, keyIdentity):
		j.archiveIdentity = string(f.payload)
	case bytes.Equal(f.key, keyCompacted):
		if journal.Unmarshal(f.payload, &position) == nil && position.Index >= j.compacted.Index {
			j.compacted = position
		}
	case name > 0 && f.key[name] == 0:
		r := j.stream(journal.Stream(f.key[:name]))
		first := storedChunk{key: f.key}.first()
		if _, known := r.chunks[first]; !known || !f.stale {
			r.chunks[first] = f.place
		}
	case journal.Unmarshal(f.payload, &head) == nil && head.Count > 0:
		r := j.stream(journal.Stream(f.key))
		if cmp.Or(cmp.Compare(head.Count, r.head.Count), cmp.Compare(head.Trimmed, r.head.Trimmed)) >= 0 {
			r.current = !f.stale || r.current && head == r.head
			r.head = head
		}
	case journal.Unmarshal(f.payload, &snapshot) == nil && snapshot.State != nil:
		if r := j.stream(journal.Stream(f.key)); r.snapshot == nil || snapshot.Seq > r.snapshot.Seq {
			r.snapshot = &snapshot
		}
	}
}

func (j *salvagedJournal) addFromLog(f scannedValue) {
	var last uint64
	switch {
	case bytes.Equal(f.key, keyIdentity):
		j.logIdentity = string(f.payload)
	case bytes.Equal(f.key, keyLast) && journal.Unmarshal(f.payload, &last) == nil:
		j.last = max(j.last, last)
	case f.key == nil:
		if b, err := journal.ParseBatch(f.value); err == nil {
			j.batches[b.Index] = b
			j.last = max(j.last, b.Index)
		}
	}
}

// replayLog adds the batches that were not compacted, and counts those that are missing.
func (j *salvagedJournal) replayLog() (position journal.Position, missing uint64) {
	position = j.compacted
	missing = max(j.last, j.compacted.Index) - j.compacted.Index
	for _, index := range slices.Sorted(maps.Keys(j.batches)) {
		if index <= j.compacted.Index {
			continue
		}
		position = j.batches[index].Position
		missing--
		for _, s := range j.batches[index].Segments {
			if s.Dropped {
				delete(j.streams, s.Stream)
			} else {
				j.stream(s.Stream).recent = append(j.stream(s.Stream).recent, s)
			}
		}
	}
	return position, missing
}

// Segments stops at the first entry that is missing; see examine.
func (j *salvagedJournal) Segments(stream journal.Stream, _ uint64, visit func(*journal.Segment) error) error {
	r := j.streams[stream]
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
		value, err := j.archive.read(r.chunks[first])
		if err != nil {
			return err
		}
		chunk, err := storedChunk{chunkKey(stream, first), value}.open(stream, first)
		if err != nil {
			return err
		}
		if err := offer(chunk); err != nil {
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

// examine reads a stream through. It returns how many entries follow on without a gap, and how many the
// stream is known to have had.
func (j *salvagedJournal) examine(stream journal.Stream) (sound, known uint64, err error) {
	r := j.streams[stream]
	head := r.recent.extend(r.head)
	sound = head.Trimmed
	known = head.Count
	for first := range r.chunks {
		known = max(known, first)
	}
	r.snapshot = cmp.Or(r.recent.snapshot(), r.snapshot)
	if r.snapshot != nil {
		known = max(known, r.snapshot.Seq)
	}
	err = journal.Read(j, stream, 1, func(e *journal.Entry) error {
		sound = e.Seq
		if e.Action != nil && e.Action.Kind == controller.SessionChanged && e.Action.To == controller.Ended {
			head.Ended = true
		}
		return nil
	})
	r.head.Count = max(sound, r.head.Count)
	r.head.Ended = head.Ended
	return sound, max(sound, known), err
}

func (j *salvagedJournal) Head(stream journal.Stream) (journal.Head, error) {
	return j.streams[stream].head, nil
}

func (j *salvagedJournal) Snapshot(stream journal.Stream) (*journal.Snapshot, error) {
	return j.streams[stream].snapshot, nil
}
