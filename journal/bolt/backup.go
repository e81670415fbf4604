package bolt

import (
	"bytes"
	"io"

	"go.etcd.io/bbolt"
)

// Backup passes each of the store's files to add, as they were at one instant. Commits and reads go on
// meanwhile. Compaction waits, so that the two files match each other.
func (s *Store) Backup(add func(name string, size int64, content io.WriterTo) error) error {
	s.compacting.Lock()
	defer s.compacting.Unlock()
	if err := s.Flush(); err != nil {
		return err
	}
	// The log is copied to memory first: a transaction that stayed open during add could hold up a commit.
	var log bytes.Buffer
	err := s.log.view(func(tx *bbolt.Tx) error {
		_, err := tx.WriteTo(&log)
		return err
	})
	if err != nil {
		return err
	}
	if err := s.archive.view(func(tx *bbolt.Tx) error { return add(archiveFile, tx.Size(), tx) }); err != nil {
		return err
	}
	return add(logFile, int64(log.Len()), &log)
}
