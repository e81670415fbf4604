package bolt

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"os"
	"slices"

	"go.etcd.io/bbolt"

	"github.com/talkstick/talkstick/journal"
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
	file, err := os.OpenFile(d.path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	var free []uint64
	if err := d.alone(func(tx *bbolt.Tx) (err error) { free, err = readFreelist(file, tx); return err }); err != nil {
		return err
	}
	for pages := range slices.Chunk(free, pagesPerTurn) {
		if err := cmp.Or(d.alone(func(tx *bbolt.Tx) error { return zeroPages(file, tx, pages) }), file.Sync()); err != nil {
			return err
		}
	}
	return nil
}

// alone runs work while there is no other transaction. A page counts as free before its last reader has gone.
func (d *database) alone(work func(*bbolt.Tx) error) error {
	return d.guard(func() error {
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

// readFreelist reads the list from the file. bbolt's API only tells of one page at a time, and touches it to do so.
func readFreelist(file *os.File, tx *bbolt.Tx) ([]uint64, error) {
	const freelistInMeta, countInHeader, countFollows = pageHeader + 32, 10, 0xFFFF
	size := int64(tx.DB().Info().PageSize)
	var meta [freelistInMeta + 8]byte
	if _, err := file.ReadAt(meta[:], int64((tx.ID()-1)%2)*size); err != nil {
		return nil, err
	}
	start := int64(binary.NativeEndian.Uint64(meta[freelistInMeta:])) * size
	var header [pageHeader + 8]byte
	if _, err := file.ReadAt(header[:], start); err != nil {
		return nil, err
	}
	count, start := uint64(binary.NativeEndian.Uint16(header[countInHeader:])), start+pageHeader
	if count == countFollows {
		count, start = binary.NativeEndian.Uint64(header[pageHeader:]), start+8
	}
	if count > uint64(tx.Size()/size) {
		return nil, fmt.Errorf("%w: it lists more free pages than it has", journal.ErrDamaged)
	}
	list, pages := make([]byte, 8*count), make([]uint64, count)
	if _, err := file.ReadAt(list, start); err != nil {
		return nil, err
	}
	_, err := binary.Decode(list, binary.NativeEndian, pages)
	return pages, err
}
