package encryption

import (
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/keyring"
)

// Log is a driver.Log that encrypts. It runs in the committer, so voice never waits for it.
type Log struct {
	Next interface{ Append(*journal.Batch) error }
	Keys *keyring.Ring
	// Key returns the key to encrypt under, or the zero ID for none.
	Key func() keyring.ID

	// inFlight is kept for a repeat, which must have the very same bytes: the first attempt may have landed.
	inFlight *journal.Batch
}

// Append implements driver.Log.
func (l *Log) Append(b *journal.Batch) (err error) {
	if l.inFlight == nil || l.inFlight.Index != b.Index {
		l.inFlight, err = l.encrypt(b)
		if err != nil {
			return err
		}
	}
	return l.Next.Append(l.inFlight)
}

func (l *Log) encrypt(b *journal.Batch) (*journal.Batch, error) {
	key := l.Key()
	if key == (keyring.ID{}) {
		return b, nil
	}
	return b.Encrypt(l.Keys, key)
}
