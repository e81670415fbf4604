package encryption

import (
	"bytes"
	"errors"
	"path/filepath"
	"testing"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/keyring"
)

type silentLog struct{ attempts [][]byte }

func (l *silentLog) Append(b *journal.Batch) error {
	value, _ := b.MarshalBinary()
	l.attempts = append(l.attempts, value)
	return errors.New("no answer")
}

// The shard's log tells a repeat from another relay's batch by its bytes.
func TestARepeatHasTheSameBytesAlsoAfterARotation(t *testing.T) {
	keys := keyring.Load(filepath.Join(t.TempDir(), "key"))
	next := new(silentLog)
	log := Log{Next: next, Keys: keys, Key: keys.Newest}
	s := &journal.Segment{Stream: journal.ContentStream("s"), First: 1}
	s.AddData(1, []byte("words"))
	for range 2 {
		if err := keys.Rotate(); err != nil {
			t.Fatal(err)
		}
		if log.Append(&journal.Batch{Position: journal.Position{Index: 7}, Segments: []*journal.Segment{s}}) == nil {
			t.Fatal("the failure is lost")
		}
	}
	if !bytes.Equal(next.attempts[0], next.attempts[1]) || bytes.Contains(next.attempts[0], []byte("words")) {
		t.Errorf("the attempts are %q", next.attempts)
	}
}
