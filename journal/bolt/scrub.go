package bolt

import (
	"bytes"
	"cmp"
	"os"
	"slices"

	"go.etcd.io/bbolt"
)

func oweScrub(tx *bbolt.Tx) error { return put(tx.Bucket(bucketMeta), keyScrub, true) }

// scrubIfOwed overwrites what erasures have left behind: bbolt only marks a page as free.
// The debt is on disk with the erasure, so that a crash does not cancel it.
func (s *Store) scrubIfOwed(filed uint64) error {
	var owed bool
	err := s.archive.view(func(tx *bbolt.Tx) error {
		_, err := get(tx.Bucket(bucketMeta), keyScrub, &owed)
		return err
	})
	if err != nil || !owed {
		return err
	}
	if err := s.log.update(func(tx *bbolt.Tx) error { return trim(tx.Bucket(bucketBatches), filed) }); err != nil {
		return err
	}
	if err := cmp.Or(s.log.scrub(), s.archive.scrub()); err != nil {
		return err
	}
	return s.archive.update(func(tx *bbolt.Tx) error { return tx.Bucket(bucketMeta).Delete(keyScrub) })
}

// pagesPerTurn bounds how long a scrub keeps commits and reads waiting.
const pagesPerTurn = 64

// scrub zeroes the pages that are free. Its cost follows their number, not the size of the file.
func (d *database) scrub() error {
	var free []uint64
	err := d.alone(func(*bbolt.Tx) error { // bbolt's API only tells of one page at a time, and touches it to do so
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
		if err := cmp.Or(d.alone(func(tx *bbolt.Tx) error { return zeroPages(d.file, tx, pages) }), d.file.Sync()); err != nil {
			return err
		}
	}
	return nil
}

// alone runs work while there is no other transaction. A page counts as free before its last reader has gone.
func (d *database) alone(work func(*bbolt.Tx) error) error {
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

// zeroPages passes over those that have been put to use again, and so overwritten.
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
		if _, err = file.ReadAt(held, offset); err == nil && !bytes.Equal(held, zeros) {
			_, err = file.WriteAt(zeros, offset)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
