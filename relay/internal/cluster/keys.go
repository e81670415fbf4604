package cluster

import (
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/journal/keyring"
	"github.com/talkstick/talkstick/relay/internal/cluster/failover"
)

// nodeKeys is the failover.Keys of a member.
type nodeKeys struct {
	store *bolt.Store
	given bool
}

func (m *Member) keys() nodeKeys { return nodeKeys{m.Store, m.Settings.EncryptionKey != ""} }

func (k nodeKeys) Held() []keyring.ID { return k.store.Keys().IDs() }

func (k nodeKeys) Given() bool { return k.given }

func (k nodeKeys) Check(id keyring.ID) error {
	if id != (keyring.ID{}) {
		if err := k.store.Keys().Require(id); err != nil {
			return err
		}
	}
	return k.store.CheckKeys()
}

// warnIfUnencrypted is for the start. A node that has not been given a key may yet follow a shard that has one.
func (m *Member) warnIfUnencrypted() {
	agreed, err := failover.ReadAgreement(m.Store)
	if err == nil && agreed.Key == (keyring.ID{}) && !m.keys().given {
		m.Logger.Warn("this cluster has no encryption key, so recordings and all other secrets are in the clear " +
			"in NATS and on disk; give every node the same file with --encryption-key")
	}
}

// storeForPeers is a member's store as other nodes read it through NATS.
type storeForPeers struct {
	*bolt.Store
	keyGiven bool
}

// Segments puts a secret stream under the shard's present key, even what was written before there was one.
// A shard without a key gets it in the clear, also from a folder that has been encrypted while it ran alone.
func (p storeForPeers) Segments(stream journal.Stream, from uint64, visit func(*journal.Segment) error) error {
	if !stream.IsSecret() {
		return p.Store.Segments(stream, from, visit)
	}
	agreed, err := failover.ReadAgreement(p.Store)
	switch {
	case err != nil:
		return err
	case agreed.Key == keyring.ID{} && p.keyGiven: // a store that is partly copied may lack the record of the key
		return p.AsStored().Segments(stream, from, visit)
	case agreed.Key == keyring.ID{}:
		return p.Store.Segments(stream, from, visit)
	}
	return p.Store.Segments(stream, from, func(plain *journal.Segment) error {
		encrypted, err := plain.Encrypt(p.Keys(), agreed.Key)
		if err != nil {
			return err
		}
		return visit(encrypted)
	})
}
