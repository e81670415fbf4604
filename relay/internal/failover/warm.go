package failover

import (
	"fmt"
	"maps"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
)

// warm holds the live sessions as the journal leaves them, so that a takeover has nothing to replay.
type warm map[journal.Stream]*projector.Session

func loadWarm(store journal.Store) (warm, error) {
	sessions, err := projector.LoadLive(store)
	if err != nil {
		return nil, err
	}
	w := make(warm, len(sessions))
	for _, s := range sessions {
		w[journal.SessionStream(s.Machine.Session().ID)] = s
	}
	return w, nil
}

func (w warm) follow(b *journal.Batch) error {
	for _, segment := range b.Segments {
		if err := w.apply(segment); err != nil {
			return fmt.Errorf("%s: %w", segment.Stream, err)
		}
	}
	return nil
}

// apply passes over the entries that it has had, since a store that was copied is ahead of its position.
func (w warm) apply(segment *journal.Segment) (err error) {
	s := w[segment.Stream]
	switch {
	case segment.Ended:
		delete(w, segment.Stream)
		return nil
	case !segment.Stream.IsSession(), s == nil && segment.First > 1:
		return nil
	case s == nil:
		s = new(projector.Session)
	}
	if snapshot := segment.Snapshot; snapshot != nil && snapshot.Seq >= s.Seq {
		// During an upgrade, what the other build decided counts, and not what this one would have.
		if snapshot.Rules != controller.Rules {
			if s, err = projector.FromSnapshot(snapshot); err != nil {
				return err
			}
		}
		s.SnapshotSeq = snapshot.Seq
	}
	w[segment.Stream] = s
	return segment.Each(s.Seq+1, s.Apply)
}

func (w warm) inOrder() []*projector.Session {
	sessions := make([]*projector.Session, 0, len(w))
	for _, stream := range slices.Sorted(maps.Keys(w)) {
		sessions = append(sessions, w[stream])
	}
	return sessions
}
