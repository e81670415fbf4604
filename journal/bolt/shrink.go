package bolt

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"

	"go.etcd.io/bbolt"
)

// The log grows while compaction is held up, as by a slow backup. A bbolt file never shrinks, and every
// commit writes the list of all its free pages. So a log that is large and nearly empty is replaced by a copy.
const (
	shrinkFrom = 8 << 20
	// A log that has grown into the disk's reserve gives that back, for the next erasure.
	shrinkInReserveFrom = 2 * growBy
	// Commits wait for the copy, so the log must hold little.
	shrinkWithAtMost = 2 << 20
	shrinking        = ".smaller" // the suffix of that copy
)

func (s *Store) tryToShrinkLog() {
	if err := s.shrinkLog(); err != nil {
		s.logger.Warn("the log stays larger than it need be", "error", err)
	}
}

// shrinkLog replaces the log by a smaller file, if that is worth it.
func (s *Store) shrinkLog() error {
	s.compacting.Lock()
	defer s.compacting.Unlock()
	path, err := filepath.EvalSymlinks(s.log.path)
	if err != nil {
		return err
	}
	// A copy that a crash has left may hold what has since been erased.
	if err := ignoreMissing(os.Remove(path + shrinking)); err != nil {
		return err
	}
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	s.mu.Lock()
	compacted := s.compacted
	held := s.tail.added
	s.mu.Unlock()
	const canRenameOpenFiles = runtime.GOOS != "windows"
	large := info.Size() >= shrinkFrom || info.Size() > shrinkInReserveFrom && s.reserve.isUsed()
	if !large || held > shrinkWithAtMost || !canRenameOpenFiles {
		return nil
	}
	if err := s.trimLog(compacted); err != nil {
		return err
	}
	// No later erasure could reach the blocks that are about to be given up.
	if err := s.log.scrub(); err != nil {
		return err
	}
	return s.log.asWriter(func() error { return s.log.replaceByCopy(path, info.Mode().Perm()) })
}

// replaceByCopy needs the write lock. The copy is locked before it takes the name, so no other process gets in.
func (d *database) replaceByCopy(path string, mode os.FileMode) error {
	if err := os.WriteFile(path+shrinking, nil, mode); err != nil {
		return err
	}
	defer os.Remove(path + shrinking) //nolint:errcheck // it is gone already if all went well
	var file *os.File
	options := openOptions(false, func(name string, flag int, mode os.FileMode) (_ *os.File, err error) {
		file, err = os.OpenFile(name, flag, mode)
		return file, err
	})
	smaller, err := bbolt.Open(path+shrinking, mode, options)
	if err != nil {
		return err
	}
	smaller.AllocSize = growBy
	if err := bbolt.Compact(smaller, d.db, 0); err != nil {
		return errors.Join(err, smaller.Close())
	}
	if err := os.Rename(path+shrinking, path); err != nil {
		return errors.Join(err, smaller.Close())
	}
	// Both files hold the same until the next commit, which must not be lost with the rename.
	d.beforeWrite = func() error { return syncFolder(filepath.Dir(path)) }
	d.reading.Lock()
	larger := d.db
	d.db = smaller
	d.file = file
	d.reading.Unlock()
	return larger.Close()
}

func syncFolder(path string) error {
	folder, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}
