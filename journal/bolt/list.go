package bolt

import (
	"bytes"
	"slices"
	"strings"

	"go.etcd.io/bbolt"

	"github.com/talkstick/talkstick/journal"
)

// Streams implements journal.Store.
func (s *Store) Streams(prefix, after journal.Stream, limit int) ([]journal.Stream, error) {
	recent := s.wholeTail()
	var streams []journal.Stream
	err := s.archive.view(func(tx *bbolt.Tx) error {
		return scan(tx.Bucket(bucketHeads), []byte(prefix), []byte(max(prefix, after+"\x00")), func(key []byte) bool {
			if stream := journal.Stream(key); !recent[stream].gone() {
				streams = append(streams, stream)
			}
			return len(streams) < limit
		})
	})
	for stream, segments := range recent {
		if stream > after && !segments.gone() && strings.HasPrefix(string(stream), string(prefix)) {
			streams = append(streams, stream)
		}
	}
	streams = sortedSet(streams)
	return streams[:min(limit, len(streams))], err
}

// Live implements journal.Store.
func (s *Store) Live() ([]journal.Stream, error) { return s.Unended(journal.SessionStream("")) }

// Unended lists, in order, the sessions, dialogs or registrations that begin with prefix and have not ended.
func (s *Store) Unended(prefix journal.Stream) ([]journal.Stream, error) {
	recent := s.wholeTail()
	var live []journal.Stream
	err := s.archive.view(func(tx *bbolt.Tx) error {
		return scan(tx.Bucket(bucketLive), []byte(prefix), []byte(prefix), func(key []byte) bool {
			live = append(live, journal.Stream(key))
			return true
		})
	})
	for stream, segments := range recent {
		segments, _ = segments.sinceDrop()
		if strings.HasPrefix(string(stream), string(prefix)) && len(segments) > 0 && segments[0].First == 1 {
			live = append(live, stream)
		}
	}
	return slices.DeleteFunc(sortedSet(live), func(stream journal.Stream) bool {
		segments, _ := recent[stream].sinceDrop()
		return recent[stream].gone() || segments.extend(journal.Head{}).Ended
	}), err
}

// Labelled implements journal.Store. It reads the labels of that kind, and no session.
func (s *Store) Labelled(kind journal.LabelKind, matches func(value string) bool) ([]journal.Stream, error) {
	recent := s.wholeTail()
	prefix := string(kind) + ":"
	var (
		streams []journal.Stream
		label   []byte // the last one tried; equal labels are adjacent, so matches runs once for each
		matched bool
	)
	err := s.archive.view(func(tx *bbolt.Tx) error {
		return scan(tx.Bucket(bucketLabels), []byte(prefix), []byte(prefix), func(key []byte) bool {
			end := bytes.LastIndexByte(key, 0)
			if !bytes.Equal(key[:end], label) {
				label = key[:end]
				matched = matches(string(key[len(prefix):end]))
			}
			if matched {
				streams = append(streams, journal.Stream(key[end+1:]))
			}
			return true
		})
	})
	streams = slices.DeleteFunc(streams, func(stream journal.Stream) bool {
		_, dropped := recent[stream].sinceDrop()
		return dropped
	})
	for stream, segments := range recent {
		segments, _ = segments.sinceDrop()
		for _, segment := range segments {
			for _, label := range segment.Labels {
				if value, ok := strings.CutPrefix(label, prefix); ok && matches(value) {
					streams = append(streams, stream)
				}
			}
		}
	}
	return sortedSet(streams), err
}

// HasLabel reports whether Labelled finds a session by one label, as journal.Labels gives it.
func (s *Store) HasLabel(session journal.Stream, label string) (found bool, err error) {
	recent, dropped := s.tailOf(session).sinceDrop()
	found = slices.ContainsFunc(recent, func(segment *journal.Segment) bool {
		return slices.Contains(segment.Labels, label)
	})
	if found || dropped {
		return found, nil
	}
	err = s.archive.view(func(tx *bbolt.Tx) error {
		found = tx.Bucket(bucketLabels).Get(labelKey(label, session)) != nil
		return nil
	})
	return found, err
}

func sortedSet(streams []journal.Stream) []journal.Stream {
	slices.Sort(streams)
	return slices.Compact(streams)
}
