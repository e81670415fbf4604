package bolt

import (
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"go.etcd.io/bbolt"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/internal/seal"
)

const (
	// Rare compactions make long chunks, which pack well. Frequent ones keep the log and the tail small.
	compactEvery   = 10 * time.Second
	compactAtBytes = 2 << 20

	chunkSize = 64 << 10
	// A long sync of the archive would make the log's own sync wait for the disk.
	streamsPerTransaction = 64
)

func (s *Store) compactInBackground(w *worker) {
	ticker := time.NewTicker(compactEvery)
	defer ticker.Stop()
	for {
		// Not at every wake: under a heavy load the log would only grow again.
		mayShrink := false
		select {
		case <-w.quit:
			return
		case <-w.wake:
		case <-ticker.C:
			mayShrink = true
		}
		if err := s.File(); err != nil {
			s.logger.Error("filing failed; the entries stay safe in the log", "error", err)
		} else if mayShrink || s.reserve.isUsed() {
			s.tryToShrinkLog()
		}
	}
}

// File runs a compaction now: it moves everything in the log to the archive, as the store otherwise does by
// itself from time to time. When it returns, what has been erased is in neither file.
func (s *Store) File() error {
	s.compacting.Lock()
	defer s.compacting.Unlock()
	s.mu.Lock()
	work := s.tail.lendAll()
	position := s.position
	upToDate := s.compacted == s.position.Index
	s.tail.added = 0
	s.mu.Unlock()
	// The archive takes a batch in several transactions. After a crash between them, the log must have the rest.
	if err := s.Flush(); err != nil {
		return err
	}
	if upToDate {
		return s.scrubIfRequested(position.Index)
	}
	if err := s.compactAll(work); err != nil {
		return err
	}
	if err := s.markCompacted(position); err != nil {
		return err
	}
	return s.scrubIfRequested(position.Index)
}

// compactAll begins with the streams that are erased, since the others may need the room which that makes.
func (s *Store) compactAll(work map[journal.Stream]tailSegments) error {
	var erased, others []journal.Stream
	for _, stream := range slices.Sorted(maps.Keys(work)) {
		if work[stream].erases() {
			erased = append(erased, stream)
		} else {
			others = append(others, stream)
		}
	}
	if err := s.compactInSteps(erased, work, streamsPerTransaction); err != nil {
		return err
	}
	return s.compactInSteps(others, work, streamsPerTransaction)
}

// compactInSteps falls back on one stream at a time on a full disk. Each step can use the pages that the last freed.
func (s *Store) compactInSteps(all []journal.Stream, work map[journal.Stream]tailSegments, step int) error {
	for streams := range slices.Chunk(all, step) {
		err := s.compactStreams(streams, work)
		if isFull(err) && len(streams) > 1 {
			err = s.compactInSteps(streams, work, 1)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// markCompacted records, on disk and then in memory, that the archive holds every batch up to a position.
func (s *Store) markCompacted(position journal.Position) error {
	err := s.archive.update(func(tx *bbolt.Tx) error { return put(tx.Bucket(bucketMeta), keyCompacted, position) })
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.compacted = position.Index
	return nil
}

// compactStreams moves some streams' segments from the tail to the archive.
func (s *Store) compactStreams(streams []journal.Stream, work map[journal.Stream]tailSegments) error {
	if err := s.writeToArchive(streams, work); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, stream := range streams {
		s.tail.forget(stream, len(work[stream]))
	}
	return nil
}

// writeToArchive adds some streams' segments to the archive, in one transaction.
func (s *Store) writeToArchive(streams []journal.Stream, work map[journal.Stream]tailSegments) error {
	floor := s.reserve.archiveFloor
	if slices.ContainsFunc(streams, func(stream journal.Stream) bool { return work[stream].erases() }) {
		floor = 0
	}
	return s.reserve.update(s.archive, floor, func(tx *bbolt.Tx) error {
		// A stream only grows at its end, so a page that splits has no use for spare room.
		tx.Bucket(bucketChunks).FillPercent = 1
		for _, stream := range streams {
			if err := s.noteFormat(tx, work[stream]); err != nil {
				return err
			}
			if err := archiveStream(tx, stream, work[stream]); err != nil {
				return err
			}
		}
		return nil
	})
}

// archiveStream skips the entries that the archive has already, as it may after a crash during a compaction.
func archiveStream(tx *bbolt.Tx, stream journal.Stream, segments tailSegments) error {
	segments, dropped := segments.sinceDrop()
	if dropped {
		if err := dropStream(tx, stream); err != nil {
			return err
		}
		if err := requestScrub(tx); err != nil {
			return err
		}
		if len(segments) == 0 {
			return nil
		}
	}
	var head journal.Head
	key := []byte(stream)
	if _, err := get(tx.Bucket(bucketHeads), key, &head); err != nil {
		return err
	}
	extended := segments.extend(head)
	if extended.Trimmed > head.Trimmed {
		if err := trimStream(tx.Bucket(bucketChunks), stream, extended.Trimmed); err != nil {
			return err
		}
		if err := requestScrub(tx); err != nil {
			return err
		}
	}
	chunks, err := journal.Repack(segments, max(head.Count, extended.Trimmed)+1, chunkSize)
	if err != nil {
		return err
	}
	keepWaypoints(tx.Bucket(bucketSnapshots), segments, chunks)
	if err := putChunks(tx.Bucket(bucketChunks), chunks); err != nil {
		return err
	}
	if err := put(tx.Bucket(bucketHeads), key, extended); err != nil {
		return err
	}
	if stream == journal.StartStream(stream.Name()) {
		return followStarts(tx, journal.SessionStream(stream.Name()), segments)
	}
	if !stream.IsSession() && !stream.IsSignalling() {
		return nil
	}
	switch {
	case extended.Ended:
		err = tx.Bucket(bucketLive).Delete(key)
	case head.Count == 0:
		err = mark(tx.Bucket(bucketLive), key)
	}
	if err != nil {
		return err
	}
	if err := putSnapshotAndLabels(tx, stream, segments); err != nil || extended.Trimmed == head.Trimmed {
		return err
	}
	return dropStaleSnapshot(tx.Bucket(bucketSnapshots), stream, extended.Trimmed)
}

func putSnapshotAndLabels(tx *bbolt.Tx, stream journal.Stream, segments tailSegments) error {
	if snapshot := segments.snapshot(); snapshot != nil {
		if err := put(tx.Bucket(bucketSnapshots), []byte(stream), snapshot); err != nil {
			return err
		}
	}
	for _, s := range segments {
		if err := putLabels(tx.Bucket(bucketLabels), s, stream); err != nil {
			return err
		}
	}
	return nil
}

func putChunks(bucket *bbolt.Bucket, chunks []*journal.Segment) error {
	for _, chunk := range chunks {
		key := chunkKey(chunk.Stream, chunk.First)
		chunk.Stream = "" // it is in the key
		payload, err := chunk.AppendBinary(nil)
		if err != nil {
			return err
		}
		if err := bucket.Put(key, seal.Compressed(key, payload)); err != nil {
			return err
		}
	}
	return nil
}

func chunkPrefix(stream journal.Stream) []byte { return append([]byte(stream), 0) }

func chunkKey(stream journal.Stream, first uint64) []byte {
	return binary.BigEndian.AppendUint64(chunkPrefix(stream), first)
}

func labelKey(label string, stream journal.Stream) []byte {
	return []byte(label + "\x00" + string(stream))
}
