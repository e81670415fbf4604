package bolt

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/talkstick/talkstick/journal"
)

// To erase takes room: a batch in the log, and new copies of the archive's pages. So the files stop growing
// before the disk is full, each kind of write at its own floor of free space:
//
//	compaction                        the whole reserve
//	a commit                          a little less, so that the log has room to work in
//	a commit during UseReserve        a quarter of that, or of what was free when the store was opened
//	an erasure, and the upkeep        nothing
//
// Pages that are free within a file can always be used.
const (
	reserveShare = 8 // the reserve is this part of the disk
	maxReserve   = 128 << 20
	// What the log takes after compaction has stopped must all fit in the archive before the log can be emptied.
	maxLogLead = 4 << 20
)

var errReserve = fmt.Errorf("%w, but for a reserve that lets retention or `talkstick erase` make room", syscall.ENOSPC)

// reserve holds the floors, in bytes.
type reserve struct {
	space func() (free, size int64)

	archiveFloor, logFloor, loanFloor int64
	borrowers                         atomic.Int32
}

func newReserve(space func() (free, size int64)) *reserve {
	free, size := space()
	r := &reserve{space: space, archiveFloor: min(size/reserveShare, maxReserve)}
	r.logFloor = r.archiveFloor - min(r.archiveFloor/4, maxLogLead)
	r.loanFloor = min(free, r.logFloor) / 4
	return r
}

// UseReserve lets commits take most of the room that is kept back on a full disk, until done is called.
// It is for whoever is about to erase: batches are stored in order, so those ahead of the erasure must fit too.
func (s *Store) UseReserve() (done func()) {
	s.reserve.borrowers.Add(1)
	return sync.OnceFunc(func() { s.reserve.borrowers.Add(-1) })
}

// isUsed reports whether the disk has less free space than ordinary commits leave.
func (r *reserve) isUsed() bool {
	free, _ := r.space()
	return free < r.logFloor
}

// floorOfCommit returns the free space that a commit of these batches must leave.
func (r *reserve) floorOfCommit(all []*journal.Batch) int64 {
	switch {
	case slices.ContainsFunc(all, batchErases):
		return 0
	case r.borrowers.Load() > 0:
		return r.loanFloor
	}
	return r.logFloor
}

// update is database.update for a transaction that may grow the file only while floor bytes stay free.
func (r *reserve) update(d *database, floor int64, write func(*bbolt.Tx) error) error {
	err := d.update(func(tx *bbolt.Tx) error {
		if free, size := r.space(); floor > 0 && size > 0 {
			// bbolt counts the next step of growth, which is a hole and takes no room, and one page more.
			slack := int64(growBy + tx.DB().Info().PageSize)
			tx.DB().MaxSize = int(min(tx.Size()+max(free-floor, 0)+slack, math.MaxInt))
		}
		return write(tx)
	})
	if errors.Is(err, bolterrors.ErrMaxSizeReached) {
		return fmt.Errorf("%s: %w", d.path, errReserve)
	}
	return err
}

func isFull(err error) bool { return errors.Is(err, syscall.ENOSPC) }

func batchErases(b *journal.Batch) bool { return tailSegments(b.Segments).erases() }

func (u tailSegments) erases() bool {
	return slices.ContainsFunc(u, func(s *journal.Segment) bool { return s.Trimmed || s.Dropped })
}
