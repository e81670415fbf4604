package bolt

import (
	"errors"
	"os"

	"go.etcd.io/bbolt"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/internal/seal"
)

// find is a key and value whose checksum holds.
type find struct {
	key, value, payload []byte
	place               extent // of the value
	stale               bool   // it lies in a page that is listed as free
}

// carver reads a file's leaves one by one, so that it needs no branch or meta page to be sound.
type carver struct {
	file    *rawFile
	visit   func(find)
	keyless bool // the checksums of batches do not cover their keys
	spoilt  int  // values in use whose checksum fails
	err     error
}

// carve returns what is wrong with the file as damage, and as err why it could not go on.
func (c *carver) carve(file *os.File) (damage, err error) {
	if damage = checkPages(file, true); damage != nil && !errors.Is(damage, journal.ErrDamaged) {
		damage = damagef("%v", damage) // a sector that cannot be read
	}
	c.file, _ = readRaw(file) // that error is in damage
	free, _, _ := c.file.free()
	isFree := map[uint64]bool{}
	for _, id := range free {
		isFree[id] = true
	}
	for id := uint64(2); int64(id) < c.file.size/c.file.pageSize && c.err == nil; id++ {
		// Old pages are looked at only if those in use cannot be told from them.
		stale := isFree[id] || id >= c.file.pages
		p, err := c.file.pageAt(extent{int64(id) * c.file.pageSize, c.file.pageSize})
		if err == nil && (damage != nil || !stale && p.kind() == leafPage) {
			id = max(id, uint64((c.leaf(p, stale, true)-1)/c.file.pageSize))
		}
	}
	if damage == nil && c.spoilt > 0 {
		damage = damagef("%d of its values fail their checksums", c.spoilt)
	}
	return damage, c.err
}

// leaf returns where its last sound value ends. Up to there, what looks like a page is somebody's data.
func (c *carver) leaf(p page, stale, outer bool) (end int64) {
	end = p.start + 1
	for i := range (int64(len(p.head)) - pageHeader) / elementSize { // the count may be what is damaged
		e, err := p.element(i, leafPage)
		plausible := err == nil && e.key.size > 0 && e.key.size <= bbolt.MaxKeySize && e.value.size <= seal.MaxPayload
		switch {
		case plausible && c.element(p, e, stale, outer):
			end = max(end, e.value.end())
		case i >= p.count():
			return end
		case e.flags == 0:
			c.spoilt++
		}
	}
	return end
}

func (c *carver) element(p page, e element, stale, outer bool) (sound bool) {
	key, keyErr := p.read(e.key)
	value, err := p.read(e.value)
	if keyErr != nil || err != nil {
		return false
	}
	payload, err := seal.Open(key, value)
	if c.keyless && errors.Is(err, journal.ErrDamaged) {
		key = nil
		payload, err = seal.Open(nil, value)
	}
	switch {
	case err == nil:
		c.visit(find{key, value, payload, e.value, stale})
		return true
	case errors.Is(err, journal.ErrNewerFormat):
		c.err = err
	case outer && e.flags == 1:
		if inline, err := c.file.pageAt(extent{e.value.start + bucketHeader, e.value.size - bucketHeader}); err == nil {
			c.leaf(inline, stale, false)
		}
	}
	return false
}
