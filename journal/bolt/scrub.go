package bolt

import (
	"bytes"
	"os"
	"slices"

	"go.etcd.io/bbolt"
)

// requestScrub notes that erased bytes may lie in free pages.
func requestScrub(tx *bbolt.Tx) error { return put(tx.Bucket(bucketMeta), keyScrub, true) }

// scrubIfRequested overwrites what erasures have left behind: bbolt only marks a page as free. The request is
// stored in the erasure's own transaction, so that a crash does not cancel it.
func (s *Store) scrubIfRequested(compacted uint64) error {
	var requested bool
	err := s.archive.view(func(tx *bbolt.Tx) error {
		_, err := get(tx.Bucket(bucketMeta), keyScrub, &requested)
		return err
	})
	if err != nil || !requested {
		return err
	}
	if err := s.trimLog(compacted); err != nil {
		return err
	}
	if err := s.log.scrub(); err != nil {
		return err
	}
	if err := s.archive.scrub(); err != nil {
		return err
	}
	return s.archive.update(func(tx *bbolt.Tx) error { return tx.Bucket(bucketMeta).Delete(keyScrub) })
}

// pagesPerTurn bounds how long a scrub keeps commits and reads waiting.
const pagesPerTurn = 64

// scrub zeroes the pages that are free. Its cost follows their number, not the size of the file.
func (d *database) scrub() error {
	var free []uint64
	// The free list is read raw, since bbolt's API only tells of one page at a time, and touches it to do so.
	err := d.exclusively(func(*bbolt.Tx) error {
		f, err := readRaw(d.file)
		if err == nil {
			free, _, err = f.free()
		}
		return err
	})
	if err != nil {
		return err
	}
	for pages := range slices.Chunk(free, pagesPerTurn) {
		if err := d.exclusively(func(tx *bbolt.Tx) error { return zeroPages(d.file, tx, pages) }); err != nil {
			return err
		}
		if err := d.file.Sync(); err != nil {
			return err
		}
	}
	return nil
}

// exclusively runs work while there is no other transaction. Readers must be kept out too, because bbolt
// lists a page as free while an older read transaction may still use it.
func (d *database) exclusively(work func(*bbolt.Tx) error) error {
	return d.asWriter(func() error {
		tx, err := d.db.Begin(true)
		if err != nil {
			return err
		}
		defer tx.Rollback() //nolint:errcheck // it has changed nothing
		d.reading.Lock()
		defer d.reading.Unlock()
		return work(tx)
	})
}

// zeroPages skips pages that are in use again, since those have been overwritten.
func zeroPages(file *os.File, tx *bbolt.Tx, pages []uint64) error {
	size := tx.DB().Info().PageSize
	held, zeros := make([]byte, size), make([]byte, size)
	for _, id := range pages {
		page, err := tx.Page(int(id))
		if err != nil {
			return err
		}
		if page == nil || page.Type != "free" {
			continue
		}
		offset := int64(id) * int64(size)
		_, err = file.ReadAt(held, offset)
		if err == nil && !bytes.Equal(held, zeros) {
			_, err = file.WriteAt(zeros, offset)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
