package bolt

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"go.etcd.io/bbolt"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/internal/seal"
)

// readAtOnce bounds a read transaction, since an open one keeps the file from growing.
const readAtOnce = 256 << 10

// Position implements journal.Store.
func (s *Store) Position() journal.Position {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.position
}

// Head implements journal.Store.
func (s *Store) Head(stream journal.Stream) (journal.Head, error) {
	head, recent, err := s.locate(stream)
	return recent.extend(head), err
}

// locate returns the head of what is compacted of a stream, and the segments that are not.
func (s *Store) locate(stream journal.Stream) (compacted journal.Head, recent tailSegments, err error) {
	recent, dropped := s.tailOf(stream).sinceDrop()
	err = s.archive.view(func(tx *bbolt.Tx) error {
		if dropped {
			return nil
		}
		found, err := get(tx.Bucket(bucketHeads), []byte(stream), &compacted)
		if !found && err == nil && tx.Bucket(bucketChunks).Get(chunkKey(stream, 1)) != nil {
			return fmt.Errorf("%w: %s has entries but no head", journal.ErrDamaged, stream)
		}
		return err
	})
	if err == nil && compacted.Count == 0 && len(recent) == 0 {
		err = fmt.Errorf("%s: %w", stream, journal.ErrNotFound)
	}
	return compacted, recent, err
}

// Snapshot implements journal.Store.
func (s *Store) Snapshot(stream journal.Stream) (snapshot *journal.Snapshot, err error) {
	recent, dropped := s.tailOf(stream).sinceDrop()
	snapshot = recent.snapshot()
	if snapshot != nil || dropped {
		return snapshot, nil
	}
	err = s.archive.view(func(tx *bbolt.Tx) error {
		_, err := get(tx.Bucket(bucketSnapshots), []byte(stream), &snapshot)
		return err
	})
	return snapshot, err
}

// storedSegments is Segments without decryption.
func (s *Store) storedSegments(stream journal.Stream, from uint64, visit func(*journal.Segment) error) error {
	compacted, recent, err := s.locate(stream)
	if err != nil {
		return err
	}
	head := recent.extend(compacted)
	if head.Trimmed > 0 {
		if err := visit(journal.Change{Stream: stream, Trim: head.Trimmed}.Erasure(head)); err != nil {
			return err
		}
	}
	for from = max(from, head.Trimmed+1); from <= compacted.Count; {
		chunks, err := s.storedChunks(stream, from, compacted.Count)
		if err != nil {
			return err
		}
		for _, stored := range chunks {
			chunk, err := stored.open(stream, from)
			if err != nil {
				return err
			}
			if err := visit(chunk); err != nil {
				return err
			}
			from = chunk.Next()
		}
	}
	for _, segment := range recent {
		if segment.Next() <= from || segment.Count == 0 {
			continue
		}
		if err := visit(segment); err != nil {
			return err
		}
	}
	return nil
}

type storedChunk struct{ key, value []byte }

func (c storedChunk) first() uint64 { return binary.BigEndian.Uint64(c.key[len(c.key)-8:]) }

// storedChunks copies out one or more chunks, beginning with that which holds entry from.
func (s *Store) storedChunks(stream journal.Stream, from, last uint64) (chunks []storedChunk, err error) {
	err = s.archive.view(func(tx *bbolt.Tx) error {
		c := tx.Bucket(bucketChunks).Cursor()
		start := chunkKey(stream, from)
		end := chunkKey(stream, last)
		key, value := c.Seek(start)
		switch {
		case key == nil:
			key, value = c.Last()
		case !bytes.Equal(key, start):
			key, value = c.Prev()
		}
		size := 0
		for size < readAtOnce && bytes.HasPrefix(key, chunkPrefix(stream)) && bytes.Compare(key, end) <= 0 {
			if len(key) != len(start) || int64(len(value)) > tx.Size() {
				break // the page is damaged, and its lengths must not be allocated
			}
			chunks = append(chunks, storedChunk{bytes.Clone(key), bytes.Clone(value)})
			size += len(value)
			key, value = c.Next()
		}
		if len(chunks) == 0 {
			return fmt.Errorf("%w: entries are missing", journal.ErrDamaged)
		}
		return nil
	})
	return chunks, err
}

// open decodes a chunk, which must hold the entry with the number holding.
func (c storedChunk) open(stream journal.Stream, holding uint64) (*journal.Segment, error) {
	payload, err := seal.Open(c.key, c.value)
	if err != nil {
		return nil, err
	}
	chunk, err := journal.ParseSegment(payload)
	if err == nil && (chunk.First > holding || chunk.Next() <= holding) {
		err = fmt.Errorf("%w: entries are missing", journal.ErrDamaged)
	}
	chunk.Stream = stream
	return chunk, err
}

// Watch implements journal.Store.
func (s *Store) Watch(stream journal.Stream) (<-chan struct{}, func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	added := make(chan struct{}, 1)
	s.watchers[stream] = append(s.watchers[stream], added)
	return added, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.watchers[stream] = slices.DeleteFunc(s.watchers[stream], func(c chan struct{}) bool { return c == added })
		if len(s.watchers[stream]) == 0 {
			delete(s.watchers, stream)
		}
	}
}
