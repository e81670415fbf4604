package bolt

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"go.etcd.io/bbolt"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/internal/seal"
)

// zstd makes its channels at first use, which must not be within a synctest bubble.
func init() { _, _ = seal.Open(nil, seal.Compressed(nil, make([]byte, 1024))) }

const notes journal.Stream = "notes/today"

// nextNote returns the batch that adds one entry to a store in which every batch has done so.
func nextNote(s *Store, data []byte) []*journal.Batch {
	index := s.Position().Index + 1
	segment := &journal.Segment{Stream: notes, First: index}
	segment.AddData(0, data)
	return []*journal.Batch{{Position: journal.Position{Index: index}, Segments: []*journal.Segment{segment}}}
}

func stageNote(s *Store) error { return s.Stage(nextNote(s, []byte("note"))) }

// logState returns the last batch in the log's file, and a number that rises by one with each commit.
func logState(t *testing.T, s *Store) (last uint64, commits int) {
	must(t, s.log.view(func(tx *bbolt.Tx) error {
		commits = tx.ID()
		return mustGet(tx.Bucket(bucketMeta), keyLast, &last)
	}))
	return last, commits
}

func expectNotes(t *testing.T, s *Store, want uint64) {
	t.Helper()
	var read uint64
	must(t, journal.Read(s, notes, 1, func(*journal.Entry) error {
		read++
		return nil
	}))
	if read != want || s.Position().Index != want {
		t.Fatalf("there are %d entries in %d batches, not %d", read, s.Position().Index, want)
	}
}

// beforeLogWrites makes every write to the log depend on a stand-in for the disk, until that returns nil.
func beforeLogWrites(s *Store, disk func() error) {
	s.log.writing.Lock()
	defer s.log.writing.Unlock()
	s.log.beforeWrite = disk
}

func TestStagedBatchesAreReadAtOnceAndShareCommits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		s := open(t, dir)
		_, before := logState(t, s)
		for i := range uint64(100) {
			must(t, stageNote(s))
			expectNotes(t, s, i+1)
			time.Sleep(10 * time.Millisecond)
		}
		time.Sleep(flushAfter)
		synctest.Wait()
		if last, commits := logState(t, s); last != 100 || commits-before > 5 {
			t.Errorf("%d batches took %d commits", last, commits-before)
		}
		must(t, stageNote(s))
		s.crash()
		s = open(t, dir)
		defer s.Close()
		expectNotes(t, s, 100)
	})
}

func TestWhatNeedsTheDiskWritesStagedBatchesFirst(t *testing.T) {
	for name, step := range map[string]func(*Store) error{
		"flush":      (*Store).Flush,
		"compaction": (*Store).File,
		"append":     func(s *Store) error { return s.AppendAll(nil) },
	} {
		synctest.Test(t, func(t *testing.T) {
			s := open(t, t.TempDir())
			defer s.Close()
			must(t, errors.Join(stageNote(s), stageNote(s), step(s)))
			if last, _ := logState(t, s); last != 2 {
				t.Errorf("after a %s the log ends at batch %d", name, last)
			}
		})
	}
}

// backUpInto returns what has Store.Backup write to a folder.
func backUpInto(dir string) func(string, int64, io.WriterTo) error {
	return func(name string, _ int64, content io.WriterTo) error {
		file, err := os.Create(filepath.Join(dir, name))
		if err != nil {
			return err
		}
		_, err = content.WriteTo(file)
		return errors.Join(err, file.Close())
	}
}

func TestBackupAndCloseKeepStagedBatches(t *testing.T) {
	dir, backup := t.TempDir(), t.TempDir()
	s := open(t, dir)
	must(t, errors.Join(stageNote(s), s.Backup(backUpInto(backup)), stageNote(s), s.Close()))
	for folder, want := range map[string]uint64{backup: 1, dir: 2} {
		s, err := Open(folder, Options{ReadOnly: true})
		must(t, err)
		expectNotes(t, s, want)
		if stageNote(s) == nil {
			t.Error("a store that is only to be read takes a batch")
		}
		must(t, s.Close())
	}
}

func TestStagingIsRefusedWhileTheDiskFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := open(t, t.TempDir())
		defer s.Close()
		beforeLogWrites(s, func() error { return syscall.EIO })
		must(t, stageNote(s))
		time.Sleep(2 * flushAfter)
		if err := stageNote(s); !errors.Is(err, syscall.EIO) || !errors.Is(s.File(), syscall.EIO) {
			t.Errorf("on a disk that fails: %v", err)
		}
		beforeLogWrites(s, nil)
		time.Sleep(2 * flushAfter)
		must(t, stageNote(s))
		expectNotes(t, s, 2)
	})
}

func TestStalledDiskHoldsNobodyUpAndBoundsWhatWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := open(t, t.TempDir())
		defer s.Close()
		stall := make(chan error)
		beforeLogWrites(s, func() error { return <-stall })
		for range stalledAfter / time.Second {
			must(t, stageNote(s))
			time.Sleep(time.Second)
		}
		if err := stageNote(s); !errors.Is(err, errStalled) {
			t.Errorf("after a stall: %v", err)
		}
		close(stall)
		synctest.Wait()
		must(t, s.Fault())

		s.mu.Lock()
		s.staged.bytes += maxStagedBytes
		s.mu.Unlock()
		if err := stageNote(s); !errors.Is(err, errStalled) {
			t.Errorf("with too much waiting: %v", err)
		}
	})
}
