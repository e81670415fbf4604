package bolt

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"go.etcd.io/bbolt"

	"github.com/talkstick/talkstick/journal"
)

// CopyFrom brings the store up to the position of another, of whose journal it must hold a beginning.
// It reads only the entries that it lacks, and after a failure the next call carries on from there.
//
// The source may be growing, so some streams end up ahead of the position. To append the batches
// that follow that position is right all the same: the entries that are here already are passed over.
func (s *Store) CopyFrom(source journal.Store) error {
	s.appending.Lock()
	defer s.appending.Unlock()
	position := source.Position()
	if held := s.Position(); position.Index < held.Index {
		return fmt.Errorf("the source ends at batch %d, and this journal at %d", position.Index, held.Index)
	}
	if err := s.File(); err != nil {
		return err
	}
	s.filing.Lock()
	defer s.filing.Unlock()
	c := copier{store: s, source: source, work: map[journal.Stream]unfiled{}}
	if err := journal.EachStream(s, "", c.dropIfErased); err != nil {
		return err
	}
	if err := c.file(); err != nil {
		return err
	}
	if err := c.copyAll(source); err != nil {
		return err
	}
	return s.skipTo(position)
}

// skipTo records that the archive holds everything up to a position.
func (s *Store) skipTo(position journal.Position) error {
	if err := s.log.update(func(tx *bbolt.Tx) error { return trim(tx.Bucket(bucketBatches), s.Position().Index) }); err != nil {
		return err
	}
	if err := s.archive.update(func(tx *bbolt.Tx) error { return put(tx.Bucket(bucketMeta), keyFiled, position) }); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.position, s.filed = position, position.Index
	return nil
}

// origin is what a stream is copied from.
type origin interface {
	journal.Source
	Head(journal.Stream) (journal.Head, error)
	Snapshot(journal.Stream) (*journal.Snapshot, error)
}

// copier files what it reads straight into the archive, a few megabytes at a time.
type copier struct {
	store  *Store
	source origin
	work   map[journal.Stream]unfiled
	size   int
}

// dropIfErased catches up on an erasure, also where another stream has taken the name since.
func (c *copier) dropIfErased(stream journal.Stream) error {
	held, heldErr := c.store.Head(stream)
	theirs, err := journal.HeadOrEmpty(c.source, stream)
	if err = cmp.Or(heldErr, err); err == nil && (theirs.Count == 0 || theirs.First != held.First) {
		c.work[stream] = unfiled{journal.Change{Stream: stream, Drop: true}.Erasure(held)}
	}
	return err
}

func (c *copier) copyAll(source journal.Store) error {
	err := journal.EachStream(source, "", func(stream journal.Stream) error {
		err := c.copyStream(stream)
		if errors.Is(err, journal.ErrNotFound) { // erased since it was listed
			return nil
		}
		if err != nil {
			return fmt.Errorf("copying %s: %w", stream, err)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return c.file()
}

func (c *copier) copyStream(stream journal.Stream) error {
	held, err := journal.HeadOrEmpty(c.store, stream)
	if held.Ended || err != nil {
		return err
	}
	var (
		snapshot *journal.Snapshot
		last     *journal.Segment
	)
	if stream.IsSession() {
		// Read first, so that it is not ahead of the entries.
		if snapshot, err = c.source.Snapshot(stream); err != nil {
			return err
		}
	}
	err = c.source.Segments(stream, held.Count+1, func(s *journal.Segment) error {
		if c.size >= fileAtBytes {
			if err := c.file(); err != nil {
				return err
			}
		}
		last = s.Bare()
		c.work[stream], c.size = append(c.work[stream], last), c.size+len(s.Packed)
		return relabel(last)
	})
	if err != nil || last == nil {
		return err
	}
	head, err := c.source.Head(stream)
	last.Snapshot, last.Ended = snapshot, head.Ended && head.Count == last.Next()-1
	return err
}

// relabel restores the labels, which a filed chunk does not carry.
func relabel(s *journal.Segment) error {
	return s.Each(0, func(e *journal.Entry) error {
		if e.Event != nil {
			s.Labels = append(s.Labels, journal.Labels(e.Event)...)
		}
		return nil
	})
}

func (c *copier) file() error {
	defer func() { c.work, c.size = map[journal.Stream]unfiled{}, 0 }()
	return c.store.archive.update(func(tx *bbolt.Tx) error {
		tx.Bucket(bucketChunks).FillPercent = 1
		for _, stream := range slices.Sorted(maps.Keys(c.work)) {
			if err := fileStream(tx, stream, c.work[stream]); err != nil {
				return err
			}
		}
		return nil
	})
}
