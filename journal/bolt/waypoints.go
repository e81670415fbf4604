package bolt

import (
	"math/bits"

	"go.etcd.io/bbolt"

	"github.com/talkstick/talkstick/journal"
)

// Of a session's snapshots, the bucket keeps only the latest. Now and then one also stays inside the chunk that holds
// its entry, as a waypoint from which a reader can start in the middle of a long session. There it is copied and
// erased with the entries that it tells of, also by a release that knows nothing of waypoints.

// leastSpacing is how many entries lie between two waypoints: a few milliseconds of replay.
const leastSpacing = 1 << 14

// spacingOf grows with a snapshot's size, so that the waypoints of a large group stay a small part of its journal.
func spacingOf(snapshot *journal.Snapshot) uint64 {
	return max(leastSpacing, uint64(1)<<bits.Len(uint(len(snapshot.State)/8)))
}

// keepWaypoints gives the chunks the first snapshot after each multiple of the spacing.
func keepWaypoints(snapshots *bbolt.Bucket, segments tailSegments, chunks []*journal.Segment) {
	latest := segments.snapshot()
	if latest == nil || latest.Seq < leastSpacing || len(chunks) == 0 {
		return
	}
	previous := new(journal.Snapshot)
	_, _ = get(snapshots, []byte(chunks[0].Stream), previous) // a damaged one only costs a waypoint too many
	for _, s := range segments {
		if s.Snapshot == nil {
			continue
		}
		seq, spacing := s.Snapshot.Seq, spacingOf(s.Snapshot)
		for len(chunks) > 1 && chunks[0].Next() <= seq {
			chunks = chunks[1:]
		}
		if seq/spacing > previous.Seq/spacing && chunks[0].First <= seq && seq < chunks[0].Next() {
			chunks[0].Snapshot = s.Snapshot
		}
		previous = s.Snapshot
	}
}
