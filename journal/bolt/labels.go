package bolt

import (
	"errors"

	"go.etcd.io/bbolt"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/internal/seal"
)

// A label's value is the number of an entry at or after the last that gave it, so that retention can take the labels
// of a session's erased entries without reading the others. The first release left it empty, and such a label stays.

func putLabels(labels *bbolt.Bucket, s *journal.Segment, stream journal.Stream) error {
	for _, label := range s.Labels {
		if err := put(labels, labelKey(label, stream), s.Next()-1); err != nil {
			return err
		}
	}
	return nil
}

// followStarts brings a session's labels in line with the entries of its journal.StartStream.
func followStarts(tx *bbolt.Tx, session journal.Stream, starts tailSegments) error {
	if tx.Bucket(bucketHeads).Get([]byte(session)) == nil { // a copy has found it erased
		return nil
	}
	for _, s := range starts {
		err := s.Each(0, func(e *journal.Entry) error {
			var start journal.Start
			if err := journal.Unmarshal(e.Data, &start); err != nil {
				return err
			}
			return followStart(tx.Bucket(bucketLabels), session, &start)
		})
		if err != nil && !errors.Is(err, journal.ErrDamaged) { // that must not stop compaction; a reader reports it
			return err
		}
	}
	return nil
}

func followStart(labels *bbolt.Bucket, session journal.Stream, start *journal.Start) error {
	for _, label := range start.Labels {
		key := labelKey(label, session)
		if labels.Get(key) != nil { // only a copy lacks it
			continue
		}
		if err := put(labels, key, start.Snapshot.Seq); err != nil {
			return err
		}
	}
	for _, label := range start.Departed {
		key := labelKey(label, session)
		var givenBy uint64
		payload, err := seal.Open(key, labels.Get(key))
		if err != nil || journal.Unmarshal(payload, &givenBy) != nil || givenBy > start.Snapshot.Seq {
			continue
		}
		if err := labels.Delete(key); err != nil {
			return err
		}
	}
	return nil
}
