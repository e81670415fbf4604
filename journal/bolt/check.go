package bolt

import (
	"bytes"
	"os"
	"slices"

	"go.etcd.io/bbolt"
)

// checkPages checks what no value's checksum covers: the tree that leads to the values. One wrong
// bit there can hide keys, bring back an older page, send bbolt round in a circle, or have it write
// over a page that is in use.
//
// Unless it is thorough, it passes over the leaves that hold chunks. They are most of the file, and
// a read finds their damage by itself; only a write is not safe without them.
func checkPages(file *os.File, thorough bool) error {
	f, err := readRaw(file)
	if err != nil {
		return err
	}
	free, list, err := f.free()
	if err != nil {
		return err
	}
	c := checker{file: f, thorough: thorough, claimed: make([]bool, f.pages)}
	if err := c.claim(0, 2); err != nil {
		return err
	}
	if err := c.claim(f.freelist, list.span()); err != nil {
		return err
	}
	for _, id := range free {
		if err := c.claim(id, 1); err != nil {
			return err
		}
	}
	if err := c.subtree(&tree{top: true}, f.root, 1, keyRange{}); err != nil {
		return err
	}
	if lost := slices.Index(c.claimed, false); thorough && lost >= 0 {
		return damagef("page %d is neither in use nor free", lost)
	}
	return nil
}

type checker struct {
	file     *rawFile
	thorough bool
	claimed  []bool
}

// tree is the B+tree of one bucket, or the top one, which holds the buckets.
type tree struct {
	top, skipLeaves bool
	height          int // once a leaf has been seen
}

// keyRange includes from and excludes to. Either may be nil.
type keyRange struct{ from, to []byte }

// claim marks a run of pages as accounted for. No page may be claimed twice.
func (c *checker) claim(first, pages uint64) error {
	if first >= c.file.pages || pages > c.file.pages-first || slices.Contains(c.claimed[first:first+pages], true) {
		return damagef("page %d is out of range, or used twice", first)
	}
	for id := range pages {
		c.claimed[first+id] = true
	}
	return nil
}

func (c *checker) subtree(t *tree, id uint64, depth int, within keyRange) error {
	if err := c.claim(id, 1); err != nil || t.skipLeaves && depth == t.height {
		return err
	}
	p, err := c.file.page(id)
	if err == nil && p.span() > 1 {
		err = c.claim(id+1, p.span()-1)
	}
	if err != nil {
		return err
	}
	if p.kind() == leafPage {
		t.height = depth
	}
	return c.node(t, p, p.start+int64(p.span())*c.file.pageSize, depth, within)
}

func (c *checker) node(t *tree, p page, end int64, depth int, within keyRange) error {
	elements, keys, err := p.checkedElements(end, within)
	for i, e := range elements {
		switch {
		case err != nil:
		case p.kind() == branchPage && i+1 < len(keys):
			err = c.subtree(t, e.child, depth+1, keyRange{keys[i], keys[i+1]})
		case p.kind() == branchPage:
			err = c.subtree(t, e.child, depth+1, keyRange{keys[i], within.to})
		case t.top && e.flags == 1:
			err = c.bucket(p, keys[i], e.value)
		case t.top || e.flags != 0:
			err = p.incoherent()
		}
	}
	return err
}

func (c *checker) bucket(in page, name []byte, value extent) error {
	header, err := in.read(extent{value.start, bucketHeader})
	if err != nil {
		return err
	}
	t := &tree{skipLeaves: !c.thorough && bytes.Equal(name, bucketChunks)}
	if root := native.Uint64(header); root != 0 {
		return c.subtree(t, root, 1, keyRange{})
	}
	inline, err := c.file.pageAt(extent{value.start + bucketHeader, value.size - bucketHeader})
	if err != nil {
		return err
	}
	if inline.kind() != leafPage || native.Uint64(inline.head) != 0 || inline.span() != 1 {
		return in.incoherent()
	}
	return c.node(t, inline, value.end(), 1, keyRange{})
}

func (p page) incoherent() error {
	return damagef("page %d does not hold together", p.start/p.file.pageSize)
}

// checkedElements relies on bbolt packing keys and values back to back, right after the elements.
// A wrong count, offset or size thus shows.
func (p page) checkedElements(end int64, within keyRange) (elements []element, keys [][]byte, err error) {
	blank := func() bool { return len(bytes.Trim(p.head[pageHeader:], "\x00")) == 0 }
	if p.kind() != leafPage && p.kind() != branchPage || p.count() == 0 && (p.kind() == branchPage || !blank()) {
		return nil, nil, p.incoherent()
	}
	elements = make([]element, p.count())
	keys = make([][]byte, p.count())
	next := p.start + pageHeader + p.count()*elementSize
	least := within.from
	for i := range p.count() {
		e, err := p.element(i, p.kind())
		if err != nil {
			return nil, nil, err
		}
		if e.key.start != next || e.key.size > bbolt.MaxKeySize || e.value.end() > end {
			return nil, nil, p.incoherent()
		}
		key, err := p.read(e.key)
		if err != nil {
			return nil, nil, err
		}
		if bytes.Compare(key, least) < 0 || within.to != nil && bytes.Compare(key, within.to) >= 0 {
			return nil, nil, p.incoherent()
		}
		elements[i] = e
		keys[i] = key
		next = e.value.end()
		least = key
	}
	return elements, keys, nil
}
