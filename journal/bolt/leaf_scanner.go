package bolt

import (
	"errors"
	"os"

	"go.etcd.io/bbolt"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/internal/seal"
)

// scannedValue is a key and value whose checksum holds.
type scannedValue struct {
	key, value, payload []byte
	place               extent // of the value
	stale               bool   // it lies in a page that is listed as free
}

// leafScanner reads a file's leaves one by one, so that it needs no branch or meta page to be sound.
type leafScanner struct {
	file    *rawFile
	visit   func(scannedValue)
	keyless bool // the checksums of batches do not cover their keys
	corrupt int  // values in use whose checksum fails
	err     error
}

// scan visits every value in the file whose checksum holds. It returns what is wrong with the file as
// damage, and as err why it could not go on.
func (s *leafScanner) scan(file *os.File) (damage, err error) {
	damage = checkPages(file, true)
	if damage != nil && !errors.Is(damage, journal.ErrDamaged) {
		damage = damagef("%v", damage) // a sector that cannot be read
	}
	s.file, _ = readRaw(file) // that error is in damage
	free, _, _ := s.file.free()
	isFree := map[uint64]bool{}
	for _, id := range free {
		isFree[id] = true
	}
	for id := uint64(2); int64(id) < s.file.size/s.file.pageSize && s.err == nil; id++ {
		// Free pages hold old data. They are read only if the file is damaged, since the free list may then be wrong.
		stale := isFree[id] || id >= s.file.pages
		p, err := s.file.pageAt(extent{int64(id) * s.file.pageSize, s.file.pageSize})
		if err == nil && (damage != nil || !stale && p.kind() == leafPage) {
			id = max(id, uint64((s.leaf(p, stale, true)-1)/s.file.pageSize))
		}
	}
	if damage == nil && s.corrupt > 0 {
		damage = damagef("%d of its values fail their checksums", s.corrupt)
	}
	return damage, s.err
}

// leaf visits a leaf's values, and returns where the last sound one ends. The scan skips to there, because
// a long value may hold bytes that look like a page. A leaf is outer unless it is a bucket inlined in
// another leaf.
func (s *leafScanner) leaf(p page, stale, outer bool) (end int64) {
	end = p.start + 1
	for i := range (int64(len(p.head)) - pageHeader) / elementSize { // the count may be what is damaged
		e, err := p.element(i, leafPage)
		plausible := err == nil && e.key.size > 0 && e.key.size <= bbolt.MaxKeySize && e.value.size <= seal.MaxPayload
		switch {
		case plausible && s.element(p, e, stale, outer):
			end = max(end, e.value.end())
		case i >= p.count():
			return end
		case e.flags == 0:
			s.corrupt++
		}
	}
	return end
}

// element visits one key and value if their checksum holds, and descends into an inlined bucket.
func (s *leafScanner) element(p page, e element, stale, outer bool) (sound bool) {
	key, keyErr := p.read(e.key)
	value, err := p.read(e.value)
	if keyErr != nil || err != nil {
		return false
	}
	payload, err := seal.Open(key, value)
	if s.keyless && errors.Is(err, journal.ErrDamaged) {
		key = nil
		payload, err = seal.Open(nil, value)
	}
	switch {
	case err == nil:
		s.visit(scannedValue{key, value, payload, e.value, stale})
		return true
	case errors.Is(err, journal.ErrNewerFormat):
		s.err = err
	case outer && e.flags == 1:
		if inline, err := s.file.pageAt(extent{e.value.start + bucketHeader, e.value.size - bucketHeader}); err == nil {
			s.leaf(inline, stale, false)
		}
	}
	return false
}
