package bolt

import (
	"bytes"
	"io"

	"go.etcd.io/bbolt"
)

// Backup passes each of the store's files to add, as they were at one instant. Commits and reads
// go on meanwhile. Filing waits, which is what keeps the two files of one age.
func (s *Store) Backup(add func(name string, size int64, content io.WriterTo) error) error {
	s.filing.Lock()
	defer s.filing.Unlock()
	var log bytes.Buffer // a transaction that waited for add could hold up a commit
	if err := s.log.view(func(tx *bbolt.Tx) error { _, err := tx.WriteTo(&log); return err }); err != nil {
		return err
	}
	if err := s.archive.view(func(tx *bbolt.Tx) error { return add(archiveFile, tx.Size(), tx) }); err != nil {
		return err
	}
	return add(logFile, int64(log.Len()), &log)
}
