package bolt

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/talkstick/talkstick/journal"
)

// CopyFrom brings the store up to the position of another. The store's journal must be a prefix of the
// source's. It reads only the entries that it lacks, and after a failure the next call carries on from
// there.
//
// The source may be growing, so some streams end up ahead of the position. It is still right to append the
// batches that follow that position: the entries that are here already are skipped.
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
	s.compacting.Lock()
	defer s.compacting.Unlock()
	c := copier{store: s, source: source, work: map[journal.Stream]tailSegments{}}
	if err := journal.EachStream(s, "", c.dropIfErased); err != nil {
		return err
	}
	if err := c.flush(); err != nil {
		return err
	}
	if err := c.copyAll(source); err != nil {
		return err
	}
	return s.skipTo(position)
}

// skipTo records that the archive holds everything up to a position.
func (s *Store) skipTo(position journal.Position) error {
	if err := s.trimLog(s.Position().Index); err != nil {
		return err
	}
	if err := s.markCompacted(position); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.position = position
	return nil
}

// origin is what a stream is copied from.
type origin interface {
	journal.Source
	Head(journal.Stream) (journal.Head, error)
	Snapshot(journal.Stream) (*journal.Snapshot, error)
}

// copier writes what it reads straight into the archive, a few megabytes at a time.
type copier struct {
	store  *Store
	source origin
	work   map[journal.Stream]tailSegments
	size   int
}

// dropIfErased drops a stream that the source has erased, even if a new stream there has taken its name.
func (c *copier) dropIfErased(stream journal.Stream) error {
	held, err := c.store.Head(stream)
	if err != nil {
		return err
	}
	theirs, err := journal.HeadOrEmpty(c.source, stream)
	if err != nil {
		return err
	}
	if theirs.Count == 0 || theirs.First != held.First {
		c.work[stream] = tailSegments{journal.Change{Stream: stream, Drop: true}.Erasure(held)}
	}
	return nil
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
	return c.flush()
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
		snapshot, err = c.source.Snapshot(stream)
		if err != nil {
			return err
		}
	}
	err = c.source.Segments(stream, held.Count+1, func(s *journal.Segment) error {
		if c.size >= compactAtBytes {
			if err := c.flush(); err != nil {
				return err
			}
		}
		last = s.Bare()
		last.Snapshot = s.Snapshot // a waypoint
		c.work[stream] = append(c.work[stream], last)
		c.size += len(s.Packed)
		return relabel(last)
	})
	if err != nil || last == nil {
		return err
	}
	head, err := c.source.Head(stream)
	if err != nil {
		return err
	}
	if snapshot != nil {
		last.Snapshot = snapshot
	}
	last.Ended = head.Ended && head.Count == last.Next()-1
	return nil
}

// relabel restores the labels, which a chunk in the archive does not carry.
func relabel(s *journal.Segment) error {
	return s.Each(0, func(e *journal.Entry) error {
		if e.Event != nil {
			s.Labels = append(s.Labels, journal.Labels(e.Event)...)
		}
		return nil
	})
}

// flush writes the collected segments to the archive.
func (c *copier) flush() error {
	work := c.work
	c.work = map[journal.Stream]tailSegments{}
	c.size = 0
	return c.store.writeToArchive(slices.Sorted(maps.Keys(work)), work)
}
