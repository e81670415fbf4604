package notary

import (
	"fmt"
	"math/bits"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/talkstick/talkstick/journal"
)

// tree is a Merkle tree (RFC 6962) that keeps only the leaves after base. Those before are summed up by the
// edge: the root of each full subtree, the largest first. That is enough to grow the tree and to prove any
// later leaf, so neither costs more in a long session.
type tree struct {
	base, size int64
	edge       []byte
	stored     []tlog.Hash // in tlog's order, from the first leaf after base
}

func newTree(base uint64, edge []byte) (*tree, error) {
	if len(edge) != bits.OnesCount64(base)*tlog.HashSize {
		return nil, fmt.Errorf("%w: a tree's edge does not fit its size", journal.ErrDamaged)
	}
	return &tree{base: int64(base), size: int64(base), edge: edge}, nil
}

// ReadHashes implements tlog.HashReader.
func (t *tree) ReadHashes(indexes []int64) ([]tlog.Hash, error) {
	hashes := make([]tlog.Hash, len(indexes))
	first := tlog.StoredHashIndex(0, t.base)
	for i, index := range indexes {
		if index >= first {
			hashes[i] = t.stored[index-first]
			continue
		}
		level, n := tlog.SplitStoredHashIndex(index)
		if n+1 != t.base>>level || n%2 != 0 {
			return nil, fmt.Errorf("hash %d lies behind the edge of the tree", index)
		}
		copy(hashes[i][:], t.edge[bits.OnesCount64(uint64(t.base>>(level+1)))*tlog.HashSize:])
	}
	return hashes, nil
}

// The methods below read only what is on or after the edge, which cannot fail.

func (t *tree) add(leaf tlog.Hash) {
	hashes, _ := tlog.StoredHashesForRecordHash(t.size, leaf, t)
	t.stored = append(t.stored, hashes...)
	t.size++
}

func (t *tree) root() tlog.Hash {
	root, _ := tlog.TreeHash(t.size, t)
	return root
}

// presentEdge returns the edge from which a tree can go on after this one's last leaf.
func (t *tree) presentEdge() (edge []byte) {
	for level := bits.Len64(uint64(t.size)) - 1; level >= 0; level-- {
		if n := t.size >> level; n%2 == 1 {
			hashes, _ := t.ReadHashes([]int64{tlog.StoredHashIndex(level, n-1)})
			edge = append(edge, hashes[0][:]...)
		}
	}
	return edge
}

// forget lets go of the leaves.
func (t *tree) forget() { *t = tree{base: t.size, size: t.size, edge: t.presentEdge()} }
