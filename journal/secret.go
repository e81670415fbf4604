package journal

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/journal/keyring"
)

// SecretStream holds a credential of a session, such as a key. No replay, bundle or route shows
// it, and it is erased with the session. With an empty name it is the prefix of them all.
func SecretStream(session, name string) Stream { return Stream("secret/" + session + "/" + name) }

// SRTPStream holds a participant's SRTP keys, and how far they have been used. Only its last entry counts.
func SRTPStream(session, who, keyID string) Stream {
	return SecretStream(session, "srtp/"+who+"/"+keyID)
}

// SRTPOwner is the inverse of SRTPStream, and reports false for any other stream.
func (s Stream) SRTPOwner() (session, who string, isSRTP bool) {
	name, isSecret := strings.CutPrefix(string(s), "secret/")
	if !isSecret {
		return "", "", false
	}
	session, name, _ = strings.Cut(name, "/")
	name, isSRTP = strings.CutPrefix(name, "srtp/")
	who, _, _ = strings.Cut(name, "/")
	return session, who, isSRTP
}

func (s Stream) isSRTP() bool {
	_, _, isSRTP := s.SRTPOwner()
	return isSRTP
}

// IsSecret reports whether a stream's entries are encrypted, where the journal has a key. The checkpoints
// of such a stream are too, since with their salts a short entry could be guessed from its hash.
func (s Stream) IsSecret() bool {
	kind, name, _ := strings.Cut(strings.TrimPrefix(string(s), "stamps/"), "/")
	switch kind {
	case "content", "warranted", "secret", "dialog", "registration":
		return true
	case "audit":
		return name != "keys" // public ones
	}
	return false
}

// Encrypt returns the batch with the entries of its secret streams encrypted, or b itself if it has none.
// Each call gives other bytes, so a writer that may have to repeat an append keeps the result.
func (b *Batch) Encrypt(keys *keyring.Ring, id keyring.ID) (*Batch, error) {
	encrypted := b
	for i, s := range b.Segments {
		replacement, err := s.Encrypt(keys, id)
		if err != nil {
			return nil, err
		}
		if replacement == s {
			continue
		}
		if encrypted == b {
			encrypted = new(*b)
			encrypted.Segments = slices.Clone(b.Segments)
		}
		encrypted.Segments[i] = replacement
	}
	return encrypted, nil
}

// Encrypt returns a secret stream's segment with its entries encrypted, and any other segment as it is.
// Each entry is encrypted by itself, so a store can repack and trim them without the key.
func (s *Segment) Encrypt(keys *keyring.Ring, id keyring.ID) (*Segment, error) {
	if !s.Stream.IsSecret() || s.Count == 0 {
		return s, nil
	}
	encrypted := &Segment{Stream: s.Stream, First: s.First, Ended: s.Ended}
	encrypted.Packed = make([]byte, 0, len(s.Packed)+int(s.Count)*(keyring.Overhead+1))
	var (
		r       record
		context []byte
	)
	err := s.records(0, &r, func(seq uint64) (err error) {
		if r.tag == tagData {
			context = s.appendContext(context[:0], seq, &r)
			r.tag = tagEncrypted
			r.body, err = keys.Seal(id, r.body, context)
		}
		encrypted.add(&r)
		return err
	})
	return encrypted, err
}

// Decrypt returns the segment as it was before Encrypt, but perhaps without the entries before number from.
// With an error it returns those before the one that failed.
func (s *Segment) Decrypt(keys *keyring.Ring, from uint64) (*Segment, error) {
	if s.Next() <= from || len(s.KeyIDs()) == 0 {
		return s, nil
	}
	plain := &Segment{Stream: s.Stream, First: max(s.First, from), Ended: s.Ended}
	plain.Packed = make([]byte, 0, len(s.Packed))
	var (
		r             record
		context, body []byte
	)
	err := s.records(from, &r, func(seq uint64) (err error) {
		if r.tag == tagEncrypted {
			context = s.appendContext(context[:0], seq, &r)
			body, err = keys.Open(body[:0], r.body, context)
			if err != nil {
				return err
			}
			r.tag = tagData
			r.body = body
		}
		plain.add(&r)
		return nil
	})
	return plain, err
}

// appendContext ties a ciphertext to its stream, its number and its time.
func (s *Segment) appendContext(b []byte, seq uint64, r *record) []byte {
	b = appendBytes(b, string(s.Stream))
	b = binary.AppendUvarint(b, seq)
	return binary.AppendVarint(b, int64(r.at))
}

// KeyIDs lists the keys that the segment's entries are encrypted under.
func (s *Segment) KeyIDs() (ids []keyring.ID) {
	if !s.Stream.IsSecret() {
		return nil
	}
	var r record
	_ = s.records(0, &r, func(uint64) error { // damage is for whoever reads the entries to report
		if id, whole := keyring.IDOf(r.body); whole && r.tag == tagEncrypted && !slices.Contains(ids, id) {
			ids = append(ids, id)
		}
		return nil
	})
	return ids
}

// NeedsFormat2 reports whether a release that knows only format 1 would misread the segment.
// One that passed over a participant's SRTP keys would send it voice in the clear.
func (s *Segment) NeedsFormat2() bool {
	return s.Trimmed && s.Stream.IsSession() || s.Stream.isSRTP() || len(s.KeyIDs()) > 0
}

// Decrypted returns a view of a store that holds encrypted entries, in which they can be read.
func Decrypted(store Store, keys *keyring.Ring) Store { return decrypted{store, keys} }

type decrypted struct {
	Store
	keys *keyring.Ring
}

func (d decrypted) Segments(stream Stream, from uint64, visit func(*Segment) error) error {
	return d.Store.Segments(stream, from, func(s *Segment) error {
		plain, decryptErr := s.Decrypt(d.keys, from)
		if err := visit(plain); err != nil {
			return err
		}
		return decryptErr
	})
}
