package bolt

import (
	"slices"

	"go.etcd.io/bbolt"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/internal/seal"
	"github.com/talkstick/talkstick/journal/keyring"
)

// The store keeps encrypted entries as it is given them, so compaction, backup and salvage need no key.
// It decrypts only for a reader.

// keyEncryptionKeys lists, in the archive, every key that an entry there has been encrypted under.
var keyEncryptionKeys = []byte("keys")

// Keys returns the ring that the store decrypts with.
func (s *Store) Keys() *keyring.Ring { return s.keys }

// KeysInUse lists the keys that entries of this folder have been encrypted under.
func (s *Store) KeysInUse() []keyring.ID {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.keysInUse)
}

// CheckKeys returns keyring.ErrNoKey unless all of the journal can be decrypted.
func (s *Store) CheckKeys() error { return s.keys.Require(s.KeysInUse()...) }

// Segments implements journal.Source. It calls visit outside any transaction.
func (s *Store) Segments(stream journal.Stream, from uint64, visit func(*journal.Segment) error) error {
	if !stream.IsSecret() {
		return s.storedSegments(stream, from, visit)
	}
	return journal.Decrypted(s.AsStored(), s.keys).Segments(stream, from, visit)
}

// AsStored returns a view of the store that leaves encrypted entries as they are.
func (s *Store) AsStored() journal.Store { return asStored{s} }

type asStored struct{ *Store }

func (a asStored) Segments(stream journal.Stream, from uint64, visit func(*journal.Segment) error) error {
	return a.storedSegments(stream, from, visit)
}

// loadKeysInUse comes after loadTail.
func (s *Store) loadKeysInUse() error {
	err := s.archive.view(func(tx *bbolt.Tx) error {
		_, err := get(tx.Bucket(bucketMeta), keyEncryptionKeys, &s.keysInUse)
		return err
	})
	for _, segments := range s.tail.streams {
		s.keysInUse = withKeysOf(s.keysInUse, segments)
	}
	return err
}

func withKeysOf(ids []keyring.ID, segments []*journal.Segment) []keyring.ID {
	for _, segment := range segments {
		for _, id := range segment.KeyIDs() {
			if !slices.Contains(ids, id) {
				ids = append(ids, id)
			}
		}
	}
	return ids
}

// noteFormat records in the archive what it takes to read the segments that are being added to it.
func (s *Store) noteFormat(tx *bbolt.Tx, segments tailSegments) error {
	if !slices.ContainsFunc(segments, (*journal.Segment).NeedsFormat2) {
		return nil
	}
	meta := tx.Bucket(bucketMeta)
	if err := raiseFormat(meta); err != nil {
		return err
	}
	var recorded []keyring.ID
	if _, err := get(meta, keyEncryptionKeys, &recorded); err != nil {
		return err
	}
	all := withKeysOf(recorded, segments)
	if len(all) == len(recorded) {
		return nil
	}
	s.mu.Lock()
	s.keysInUse = withKeysOf(s.keysInUse, segments) // those of a copy have not been through the tail
	s.mu.Unlock()
	return put(meta, keyEncryptionKeys, all)
}

// raiseFormat marks the value that every release reads first, so that an older one refuses the folder by name.
func raiseFormat(meta *bbolt.Bucket) error {
	value := meta.Get(keyIdentity)
	if _, err := seal.Open(keyIdentity, value); err != nil || value[0] == seal.Version {
		return err
	}
	return meta.Put(keyIdentity, seal.AsVersion2(keyIdentity, slices.Clone(value)))
}
