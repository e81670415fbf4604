package bolt

import (
	"encoding/binary"
	"fmt"
	"hash/fnv"
	"os"
	"slices"

	"github.com/talkstick/talkstick/journal"
)

// This file reads bbolt's format without bbolt, which follows whatever a page says.
//
//	page            id (8) | kind (2) | count (2) | further pages (4) | elements | their keys and values
//	branch element  offset of the key (4) | its size (4) | child page (8)
//	leaf element    flags (4) | offset of the key (4) | its size (4) | size of the value (4)
//	bucket's value  root page (8) | sequence (8) | if the root is 0, a leaf page
const (
	pageHeader   = 16
	elementSize  = 16
	bucketHeader = 16

	branchPage   = 0x01
	leafPage     = 0x02
	freelistPage = 0x10
)

var native = binary.NativeEndian

func damagef(format string, args ...any) error {
	return fmt.Errorf("%w: %s", journal.ErrDamaged, fmt.Sprintf(format, args...))
}

// rawFile is a bbolt file as its latest meta page describes it.
type rawFile struct {
	*os.File
	size, pageSize        int64
	root, freelist, pages uint64
	meta                  int64 // which of the two meta pages is the latest
}

// readRaw refuses one bad meta page of the two, on which bbolt would fall back to the other and
// silently lose the last commit. With such an error, the result holds what could be learned.
func readRaw(file *os.File) (f *rawFile, err error) {
	f = &rawFile{File: file, pageSize: int64(os.Getpagesize())}
	info, err := file.Stat()
	if err != nil {
		return f, err
	}
	f.size = info.Size()
	var latest uint64
	for page := range int64(2) {
		const summed, smallestPage = 56, 512
		var meta [summed + 8]byte
		_, readErr := file.ReadAt(meta[:], page*f.pageSize+pageHeader)
		sum := fnv.New64a()
		_, _ = sum.Write(meta[:summed])
		switch commit := native.Uint64(meta[48:]); {
		case readErr != nil || sum.Sum64() != native.Uint64(meta[summed:]) || native.Uint32(meta[8:]) < smallestPage:
			err = damagef("meta page %d fails its checksum", page)
		case commit >= latest:
			latest = commit
			f.meta = page
			f.pageSize = int64(native.Uint32(meta[8:]))
			f.root = native.Uint64(meta[16:])
			f.freelist = native.Uint64(meta[32:])
			f.pages = native.Uint64(meta[40:])
		}
	}
	if err == nil && uint64(f.size/f.pageSize) < f.pages {
		err = damagef("the file has %d of its %d bytes", f.size, f.pages*uint64(f.pageSize))
	}
	return f, err
}

// extent is a place in the file.
type extent struct{ start, size int64 }

func (e extent) end() int64 { return e.start + e.size }

func (f *rawFile) read(e extent) ([]byte, error) {
	if e.start < 0 || e.size < 0 || e.end() > f.size {
		return nil, damagef("something lies beyond the end of the file")
	}
	b := make([]byte, e.size)
	_, err := f.ReadAt(b, e.start)
	return b, err
}

// page is the beginning of a page, or of a small bucket that lies within another's.
type page struct {
	file  *rawFile
	start int64
	head  []byte
}

func (f *rawFile) page(id uint64) (page, error) {
	p, err := f.pageAt(extent{int64(id) * f.pageSize, f.pageSize})
	if err == nil && native.Uint64(p.head) != id {
		err = damagef("page %d bears another number", id)
	}
	return p, err
}

func (f *rawFile) pageAt(e extent) (p page, err error) {
	if e.size < pageHeader {
		return p, damagef("a bucket is cut short")
	}
	p.head, err = f.read(extent{e.start, min(e.size, f.pageSize)})
	p.file = f
	p.start = e.start
	return p, err
}

func (p page) kind() uint16 { return native.Uint16(p.head[8:]) }
func (p page) count() int64 { return int64(native.Uint16(p.head[10:])) }
func (p page) span() uint64 { return 1 + uint64(native.Uint32(p.head[12:])) }

func (p page) read(e extent) ([]byte, error) {
	if e.start >= p.start && e.end() <= p.start+int64(len(p.head)) {
		return p.head[e.start-p.start:][:e.size], nil
	}
	return p.file.read(e)
}

type element struct {
	key, value extent
	child      uint64 // in a branch
	flags      uint32 // in a leaf; 1 marks a bucket
}

func (p page) element(i int64, kind uint16) (e element, err error) {
	at := p.start + pageHeader + i*elementSize
	b, err := p.read(extent{at, elementSize})
	if err != nil {
		return e, err
	}
	field := func(n int) int64 { return int64(native.Uint32(b[4*n:])) }
	if kind == branchPage {
		e.key = extent{at + field(0), field(1)}
		e.child = native.Uint64(b[8:])
	} else {
		e.flags = uint32(field(0))
		e.key = extent{at + field(1), field(2)}
		e.value.size = field(3)
	}
	e.value.start = e.key.end()
	return e, nil
}

// free returns the numbers of the free pages, and the page that lists them.
func (f *rawFile) free() (ids []uint64, list page, err error) {
	const countFollows = 0xFFFF
	list, err = f.page(f.freelist)
	if err != nil {
		return nil, list, err
	}
	count := uint64(list.count())
	start := list.start + pageHeader
	if count == countFollows {
		count = native.Uint64(list.head[pageHeader:])
		start += 8
	}
	if list.kind() != freelistPage || count > f.pages {
		return nil, list, damagef("the list of free pages is unreadable")
	}
	b, err := f.read(extent{start, 8 * int64(count)})
	if err != nil {
		return nil, list, err
	}
	for id := range slices.Chunk(b, 8) {
		ids = append(ids, native.Uint64(id))
	}
	return ids, list, nil
}
