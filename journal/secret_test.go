package journal_test

import (
	"bytes"
	"errors"
	"path/filepath"
	"testing"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/keyring"
)

func oneKey(t testing.TB) *keyring.Ring {
	keys := keyring.Load(filepath.Join(t.TempDir(), "key"))
	if err := keys.Rotate(); err != nil {
		t.Fatal(err)
	}
	return keys
}

func batchOf(stream journal.Stream, data []byte) *journal.Batch {
	s := &journal.Segment{Stream: stream, First: 1}
	s.AddData(5, data)
	return &journal.Batch{Segments: []*journal.Segment{s}}
}

func TestOnlySecretStreamsAreEncryptedAndNeedFormat2(t *testing.T) {
	keys := oneKey(t)
	for stream, secret := range map[journal.Stream]bool{
		"content/s": true, "warranted/s": true, "stamps/warranted/s": true, "audit/orders": true,
		"audit/handling": true, "dialog/s/1": true, journal.SecretStream("s", "srtp"): true,
		"session/content": false, "stamps/session/s": false, "audit/keys": false, "ledger/1": false,
	} {
		b, err := batchOf(stream, []byte("words")).Encrypt(keys, keys.Newest())
		if err != nil {
			t.Fatal(err)
		}
		value, _ := b.MarshalBinary()
		if bytes.Contains(value, []byte("words")) == secret || (value[0] == 2) != secret {
			t.Errorf("%s is stored as %q", stream, value)
		}
	}
}

func TestAnEncryptedEntryOpensOnlyWhereItWasWritten(t *testing.T) {
	keys := oneKey(t)
	plain := batchOf("content/s", []byte("words")).Segments[0]
	encrypted, _ := plain.Encrypt(keys, keys.Newest())
	if got, err := encrypted.Decrypt(keys, 0); err != nil || !bytes.Equal(got.Packed, plain.Packed) {
		t.Fatalf("got %+v, %v", got, err)
	}
	for what, move := range map[string]func(*journal.Segment){
		"stream": func(s *journal.Segment) { s.Stream = "content/t" },
		"number": func(s *journal.Segment) { s.First++ },
		"time":   func(s *journal.Segment) { s.Packed[1] += 2 },
	} {
		moved := encrypted.Bare()
		moved.Packed = bytes.Clone(moved.Packed)
		move(moved)
		if _, err := moved.Decrypt(keys, 0); !errors.Is(err, journal.ErrDamaged) {
			t.Errorf("with another %s: %v", what, err)
		}
	}
}

func BenchmarkEncryptBatch(b *testing.B) {
	keys := oneKey(b)
	for name, stream := range map[string]journal.Stream{"unrecorded": "session/s", "recorded": "content/s"} {
		batch := batchOf(stream, make([]byte, 174))
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := batch.Encrypt(keys, keys.Newest()); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
