package journal_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"reflect"
	"testing"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/internal/seal"
)

// The targets seal their input themselves, since no mutation would get past a checksum.

func isDamage(t *testing.T, err error) bool {
	if err != nil && !errors.Is(err, journal.ErrDamaged) && !errors.Is(err, journal.ErrNotJournal) &&
		!errors.Is(err, journal.ErrNewerFormat) {
		t.Fatalf("an error that is not damage: %v", err)
	}
	return err != nil
}

func FuzzBatch(f *testing.F) {
	voice := steadyVoice(f, 3)
	voice.Labels = []string{"id:alice"}
	voice.Snapshot = &journal.Snapshot{Seq: 3, State: []byte{0x80}}
	erasure := journal.Change{Stream: "content/s", Trim: 2}.Erasure(journal.Head{Count: 5, First: 1, Last: 9})
	value, err := (&journal.Batch{
		Position: journal.Position{Index: 1, Node: "a"}, Segments: []*journal.Segment{voice, erasure},
	}).MarshalBinary()
	must(f, err)
	payload, err := seal.Open(nil, value)
	must(f, err)
	f.Add(payload)
	f.Fuzz(func(t *testing.T, payload []byte) {
		b, err := journal.ParseBatch(seal.Plain(nil, payload))
		if isDamage(t, err) {
			return
		}
		value, err := b.MarshalBinary()
		must(t, err)
		if again, err := journal.ParseBatch(value); err != nil || !reflect.DeepEqual(again, b) {
			t.Fatalf("%+v comes back as %+v, %v", b, again, err)
		}
		for _, s := range b.Segments {
			repacked, err := journal.Repack([]*journal.Segment{s}, s.First, 20)
			if !isDamage(t, err) && !bytes.Equal(canonical(repacked...), canonical(s)) {
				t.Fatalf("filing changes the entries of %+v", s)
			}
		}
	})
}

// canonical returns the entries up to the first that is damaged.
func canonical(segments ...*journal.Segment) (all []byte) {
	for _, s := range segments {
		if s.Each(0, func(e *journal.Entry) error {
			all = e.AppendCanonical(all)
			return nil
		}) != nil {
			break
		}
	}
	return all
}

// Two byte strings that hash differently must never be the same entry.
func FuzzCanonical(f *testing.F) {
	f.Add(canonical(steadyVoice(f, 1)))
	f.Add([]byte("\x01\x01\x02\x0b\x81\xa4kind\xa4open"))
	f.Fuzz(func(t *testing.T, b []byte) {
		if e, err := journal.ParseCanonical(b); !isDamage(t, err) && !bytes.Equal(e.Clone().AppendCanonical(nil), b) {
			t.Fatalf("%x is taken for %+v", b, e)
		}
	})
}

func FuzzFile(f *testing.F) {
	payload, err := steadyVoice(f, 3).AppendBinary(nil)
	must(f, err)
	f.Add(payload, []byte{0, 0, 0, 0})
	f.Fuzz(func(t *testing.T, payload, rest []byte) {
		frame := seal.Compressed(nil, payload)
		file := append(append(binary.BigEndian.AppendUint32([]byte("talkstick journal\n"), uint32(len(frame))),
			frame...), rest...)
		copyOf := func(file []byte) ([]byte, error) {
			var copied bytes.Buffer
			w := journal.NewFileWriter(&copied)
			err := errors.Join(journal.ReadFile(bytes.NewReader(file), w.Write), w.Finish())
			return copied.Bytes(), err
		}
		first, err := copyOf(file)
		if isDamage(t, err) {
			return
		}
		if second, err := copyOf(first); err != nil || !bytes.Equal(first, second) {
			t.Fatalf("%x is copied as %x, %v", first, second, err)
		}
		if _, err := copyOf(first[:len(first)-1]); err == nil {
			t.Fatal("a file that is cut short passes for whole")
		}
	})
}
