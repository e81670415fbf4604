package bolt

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/talkstick/talkstick/journal"
)

const (
	// flushAfter is how long a staged batch waits for others to share its commit.
	flushAfter = 250 * time.Millisecond
	// A disk counts as stalled once a staged batch has waited this long, or this many bytes wait.
	stalledAfter   = 5 * time.Second
	maxStagedBytes = 64 << 20
)

var errStalled = errors.New("the disk does not keep up with the journal")

// staging holds the batches that readers see and the log lacks. Store.mu guards it.
type staging struct {
	batches []stagedBatch
	bytes   int
}

type stagedBatch struct {
	*journal.Batch
	bytes int
	since time.Time
}

// Stage is AppendAll for batches that are durable elsewhere already. Readers see them at once, and they
// reach the log in the background, so a crash loses the last of them. It never waits for the disk.
// While Fault reports an error, Stage returns that and takes nothing but an erasure on a full disk.
func (s *Store) Stage(all []*journal.Batch) error {
	s.appending.Lock()
	defer s.appending.Unlock()
	if s.log.readOnly {
		return fmt.Errorf("%s is open only for reading", s.log.path)
	}
	if err := s.checkOrder(all); err != nil {
		return err
	}
	if err := s.admitStaged(all); err != nil {
		return err
	}
	if s.flusher == nil {
		s.flusher = startWorker(s.flushInBackground)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, b := range all {
		size := s.publish(b)
		s.staged.batches = append(s.staged.batches, stagedBatch{Batch: b, bytes: size, since: time.Now()})
		s.staged.bytes += size
	}
	signal(s.flusher.wake)
	return nil
}

func (s *Store) admitStaged(all []*journal.Batch) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case len(s.staged.batches) == 0:
		return nil
	case isFull(s.failure) && s.staged.bytes < maxStagedBytes && slices.ContainsFunc(all, batchErases):
		return nil
	}
	return s.fault()
}

// Fault returns why batches are not reaching the disk, or nil if they are.
// If that is for want of room, the error is a syscall.ENOSPC.
func (s *Store) Fault() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.fault()
}

func (s *Store) fault() error {
	switch waiting := s.staged.batches; {
	case s.failure != nil:
		return s.failure
	case s.staged.bytes >= maxStagedBytes, len(waiting) > 0 && time.Since(waiting[0].since) >= stalledAfter:
		return fmt.Errorf("%s: %w", s.log.path, errStalled)
	}
	return nil
}

// Flush returns nil once every batch that was staged before the call is on disk.
func (s *Store) Flush() error {
	s.flushing.Lock()
	defer s.flushing.Unlock()
	s.mu.Lock()
	all := make([]*journal.Batch, len(s.staged.batches))
	for i, staged := range s.staged.batches {
		all[i] = staged.Batch
	}
	s.mu.Unlock()
	if len(all) == 0 {
		return nil
	}
	if err := s.writeToLog(all); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, written := range s.staged.batches[:len(all)] {
		s.staged.bytes -= written.bytes
	}
	s.staged.batches = slices.Delete(s.staged.batches, 0, len(all))
	return nil
}

func (s *Store) flushInBackground(w *worker) {
	for {
		select {
		case <-w.quit:
			return
		case <-w.wake:
		}
		select {
		case <-w.quit:
			return
		case <-time.After(flushAfter):
		}
		if err := s.Flush(); err != nil { // Fault reports it
			signal(w.wake)
		}
	}
}
