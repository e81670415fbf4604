package notary

import (
	"bytes"
	"cmp"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

const (
	saltSize  = aes.BlockSize
	printSize = 2
	// maxPerStamp bounds both a stamp and the hashes that a proof needs in memory.
	maxPerStamp = 16 << 10
)

// stamp is a checkpoint as it is kept, with what is needed to go on from it. The zero value comes before entry 1.
type stamp struct {
	Note   string          `json:"note"`
	Last   controller.Time `json:"last"`   // of the last entry that it covers
	Secret []byte          `json:"secret"` // from which the salts follow, so that they take no room
	Edge   []byte          `json:"edge"`
	// Prints are the first bytes of each leaf since the stamp before. The root shows that
	// something has changed; these say which entry.
	Prints []byte `json:"prints"`

	Checkpoint `json:"-"` // the note's, not yet checked
	seq        uint64     // in its own stream
}

func stampsOf(stream journal.Stream) journal.Stream { return "stamps/" + stream }

var errStopReading = errors.New("enough has been read")

// readSome is journal.Read for a stream that need not exist, and a visit that may return errStopReading.
func readSome(src journal.Source, stream journal.Stream, from uint64, visit func(*journal.Entry) error) error {
	err := journal.Read(journal.OrEmpty(src), stream, from, visit)
	if errors.Is(err, errStopReading) {
		return nil
	}
	return err
}

func eachStamp(src journal.Source, stream journal.Stream, from uint64, visit func(stamp) error) error {
	// visit's error bypasses Read, which would prefix the stamp's number to that of the faulty entry.
	var visitErr error
	err := readSome(src, stampsOf(stream), from, func(e *journal.Entry) error {
		s := stamp{seq: e.Seq}
		err := journal.Unmarshal(e.Data, &s)
		if err != nil {
			return err
		}
		s.Checkpoint, err = parseCheckpoint(unsigned(s.Note))
		if err != nil || s.Stream != stream {
			return fmt.Errorf("%w: it is no checkpoint of %s", journal.ErrDamaged, stream)
		}
		visitErr = visit(s)
		if visitErr != nil {
			return errStopReading
		}
		return nil
	})
	if visitErr != nil && !errors.Is(visitErr, errStopReading) {
		return visitErr
	}
	return err
}

func lastStamp(store journal.Store, stream journal.Stream) (last stamp, err error) {
	head, err := journal.HeadOrEmpty(store, stampsOf(stream))
	if err == nil && head.Count > 0 {
		err = eachStamp(store, stream, head.Count, func(s stamp) error {
			last = s
			return nil
		})
	}
	return last, err
}

// span is the entries between two stamps, hashed.
type span struct {
	*tree
	secret []byte
	salts  cipher.Block
	prints []byte
	first  controller.Time
	last   controller.Time
	buffer []byte
}

// hashSpan reads the entries after a stamp, up to a number. An error leaves those read so far in the span.
func hashSpan(src journal.Source, stream journal.Stream, after stamp, secret []byte, through uint64) (*span, error) {
	if secret == nil {
		secret = make([]byte, saltSize)
		_, _ = rand.Read(secret) // it does not fail
	}
	t, treeErr := newTree(after.Size, after.Edge)
	salts, err := aes.NewCipher(secret)
	// No signature covers the edge, so it must give the root that one does.
	if treeErr != nil || err != nil || through <= after.Size || through-after.Size > maxPerStamp ||
		after.Size > 0 && t.root() != after.Root {
		return nil, fmt.Errorf("%w: the checkpoints of %s do not hold together after entry %d",
			journal.ErrDamaged, stream, after.Size)
	}
	s := &span{tree: t, secret: secret, salts: salts}
	err = readSome(src, stream, after.Size+1, func(e *journal.Entry) error {
		if e.Seq != uint64(s.size)+1 {
			return errStopReading // it has been trimmed
		}
		leaf := s.leaf(e)
		s.add(leaf)
		s.prints = append(s.prints, leaf[:printSize]...)
		s.first = cmp.Or(s.first, e.At)
		s.last = e.At
		if e.Seq == through {
			return errStopReading
		}
		return nil
	})
	if err == nil && uint64(s.size) < through {
		err = fmt.Errorf("%w: %s, entry %d is missing", journal.ErrDamaged, stream, s.size+1)
	}
	return s, err
}

// salt keeps an entry that is not disclosed from being guessed by its hash.
func (s *span) salt(into []byte, seq uint64) []byte {
	into = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(into[:0], 0), seq)
	s.salts.Encrypt(into, into)
	return into
}

func (s *span) leaf(e *journal.Entry) tlog.Hash {
	s.buffer = e.AppendCanonical(s.salt(s.buffer, e.Seq))
	return tlog.RecordHash(s.buffer)
}

func (s *span) sign(key Key, stream journal.Stream, now controller.Time, remark string) (stamp, error) {
	c := Checkpoint{Stream: stream, Size: uint64(s.size), Root: s.root(), Signed: now, Remark: remark}
	signed, err := key.Sign(c.text())
	return stamp{
		Note:       signed,
		Last:       s.last,
		Secret:     s.secret,
		Edge:       s.presentEdge(),
		Prints:     s.prints,
		Checkpoint: c,
	}, err
}

// checkSpan verifies the entries between two stamps against the second, and names the first that is wrong.
func checkSpan(src journal.Source, trust *Trust, before, after stamp) (s *span, key string, err error) {
	stream := after.Stream
	_, key, err = trust.OpenCheckpoint(after.Note)
	if err != nil {
		return nil, "", fmt.Errorf("%w: the checkpoint of %s at entry %d: %w",
			journal.ErrDamaged, stream, after.Size, err)
	}
	s, err = hashSpan(src, stream, before, after.Secret, after.Size)
	if s == nil || err == nil && s.root() == after.Root {
		return s, key, err
	}
	for i := 0; i+printSize <= min(len(s.prints), len(after.Prints)); i += printSize {
		if !bytes.Equal(s.prints[i:i+printSize], after.Prints[i:i+printSize]) {
			return nil, "", fmt.Errorf("%w: %s, entry %d is not what was signed at %v",
				journal.ErrDamaged, stream, before.Size+1+uint64(i/printSize), after.Signed)
		}
	}
	if err != nil {
		return nil, "", err
	}
	return nil, "", fmt.Errorf("%w: %s, one of entries %d to %d is not what was signed at %v",
		journal.ErrDamaged, stream, before.Size+1, after.Size, after.Signed)
}
