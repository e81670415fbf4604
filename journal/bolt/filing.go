package bolt

import (
	"cmp"
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"go.etcd.io/bbolt"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/internal/seal"
)

const (
	// Filing seldom makes long chunks, which pack well. Filing often keeps the log and the tail small.
	fileEvery   = 10 * time.Second
	fileAtBytes = 2 << 20

	chunkSize = 64 << 10
	// A long sync of the archive would make the log's own sync wait for the disk.
	streamsPerTransaction = 64
)

// filer calls File in the background.
type filer struct{ wake, quit, done chan struct{} }

func startFiler(s *Store) *filer {
	f := &filer{wake: make(chan struct{}, 1), quit: make(chan struct{}), done: make(chan struct{})}
	go func() {
		defer close(f.done)
		ticker := time.NewTicker(fileEvery)
		defer ticker.Stop()
		for {
			select {
			case <-f.quit:
				return
			case <-f.wake:
			case <-ticker.C:
			}
			if err := s.File(); err != nil {
				s.logger.Error("filing failed; the entries stay safe in the log", "error", err)
			}
		}
	}()
	return f
}

func (f *filer) stop() {
	close(f.quit)
	<-f.done
}

// File moves everything in the log to the archive now, rather than when the store would by itself.
// When it returns, what has been erased is in neither file.
func (s *Store) File() error {
	s.filing.Lock()
	defer s.filing.Unlock()
	s.mu.Lock()
	work, position, upToDate := s.tail.lendAll(), s.position, s.filed == s.position.Index
	s.tail.added = 0
	s.mu.Unlock()
	if upToDate {
		return s.scrubIfOwed(position.Index)
	}
	for streams := range slices.Chunk(slices.Sorted(maps.Keys(work)), streamsPerTransaction) {
		if err := s.fileStreams(streams, work); err != nil {
			return err
		}
	}
	if err := s.archive.update(func(tx *bbolt.Tx) error { return put(tx.Bucket(bucketMeta), keyFiled, position) }); err != nil {
		return err
	}
	s.mu.Lock()
	s.filed = position.Index
	s.mu.Unlock()
	return s.scrubIfOwed(position.Index)
}

func (s *Store) fileStreams(streams []journal.Stream, work map[journal.Stream]unfiled) error {
	err := s.archive.update(func(tx *bbolt.Tx) error {
		// A stream only grows at its end, so a page that splits has no use for spare room.
		tx.Bucket(bucketChunks).FillPercent = 1
		for _, stream := range streams {
			if err := fileStream(tx, stream, work[stream]); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, stream := range streams {
		s.tail.forget(stream, len(work[stream]))
	}
	return nil
}

// fileStream passes over what the archive has already, as it may after a crash in mid-filing.
func fileStream(tx *bbolt.Tx, stream journal.Stream, segments unfiled) error {
	var head journal.Head
	key := []byte(stream)
	segments, dropped := segments.sinceDrop()
	if dropped {
		if err := cmp.Or(dropStream(tx, stream), oweScrub(tx)); err != nil || len(segments) == 0 {
			return err
		}
	}
	if _, err := get(tx.Bucket(bucketHeads), key, &head); err != nil {
		return err
	}
	extended := segments.extend(head)
	if extended.Trimmed > head.Trimmed {
		if err := cmp.Or(trimStream(tx.Bucket(bucketChunks), stream, extended.Trimmed), oweScrub(tx)); err != nil {
			return err
		}
	}
	chunks, err := journal.Repack(segments, max(head.Count, extended.Trimmed)+1, chunkSize)
	if err != nil {
		return err
	}
	for _, chunk := range chunks {
		if err := putChunk(tx.Bucket(bucketChunks), chunk); err != nil {
			return err
		}
	}
	if err := put(tx.Bucket(bucketHeads), key, extended); err != nil || !stream.IsSession() && !stream.IsSignalling() {
		return err
	}
	switch {
	case extended.Ended:
		err = tx.Bucket(bucketLive).Delete(key)
	case head.Count == 0:
		err = mark(tx.Bucket(bucketLive), key)
	}
	if snapshot := segments.snapshot(); snapshot != nil {
		err = cmp.Or(err, put(tx.Bucket(bucketSnapshots), key, snapshot))
	}
	for _, s := range segments {
		for _, label := range s.Labels {
			err = cmp.Or(err, mark(tx.Bucket(bucketLabels), labelKey(label, stream)))
		}
	}
	return err
}

func putChunk(chunks *bbolt.Bucket, chunk *journal.Segment) error {
	key := chunkKey(chunk.Stream, chunk.First)
	chunk.Stream = "" // it is in the key
	payload, err := chunk.AppendBinary(nil)
	if err != nil {
		return err
	}
	return chunks.Put(key, seal.Compressed(key, payload))
}

func chunkPrefix(stream journal.Stream) []byte { return append([]byte(stream), 0) }

func chunkKey(stream journal.Stream, first uint64) []byte {
	return binary.BigEndian.AppendUint64(chunkPrefix(stream), first)
}

func labelKey(label string, stream journal.Stream) []byte {
	return []byte(label + "\x00" + string(stream))
}
