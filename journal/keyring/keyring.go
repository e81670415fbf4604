// Package keyring holds the keys that encrypt a journal's secret streams.
//
// A key file has one key a line, as 32 bytes in base64, the newest last. Keys are only ever added, since each
// ciphertext names the key that it needs:
//
//	key id (4 bytes) | nonce (24 bytes, random) | XChaCha20-Poly1305 ciphertext and tag
//
// Start with Ring.Seal. folder.go says where a data folder's key file is.
package keyring

import (
	"crypto/cipher"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/talkstick/talkstick/journal/internal/seal"
)

// ErrNoKey is the error for what is encrypted under a key that is not at hand. The data is not damaged.
var ErrNoKey = errors.New("an encryption key is missing")

const (
	idSize     = 4
	headerSize = idSize + chacha20poly1305.NonceSizeX
	// Overhead is how many bytes longer a ciphertext is than its plaintext.
	Overhead = headerSize + chacha20poly1305.Overhead
)

// ID names a key, and tells nothing of it. It is printed in hex.
type ID [idSize]byte

func (id ID) String() string { return hex.EncodeToString(id[:]) }

// MarshalText implements encoding.TextMarshaler.
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (id *ID) UnmarshalText(text []byte) error {
	if len(text) != hex.EncodedLen(idSize) {
		return fmt.Errorf("%.40q is no key id", text)
	}
	_, err := hex.Decode(id[:], text)
	return err
}

// IDOf returns the id of the key that a ciphertext needs, and false for bytes that are too few to be one.
func IDOf(ciphertext []byte) (ID, bool) {
	if len(ciphertext) < Overhead {
		return ID{}, false
	}
	return ID(ciphertext), true
}

type key struct {
	id   ID
	aead cipher.AEAD
}

func newKey(secret []byte) (key, error) {
	aead, err := chacha20poly1305.NewX(secret)
	sum := sha256.Sum256(append([]byte("talkstick encryption key\n"), secret...))
	return key{ID(sum[:]), aead}, err
}

// Ring is the keys of one file. It is safe for concurrent use.
type Ring struct {
	path  string
	state atomic.Pointer[ringState]
}

type ringState struct {
	keys    []key // the oldest first
	failure error // why there are none
}

// Path returns the name of the key file.
func (r *Ring) Path() string { return r.path }

// IDs lists the keys, the oldest first.
func (r *Ring) IDs() []ID { return idsOf(r.state.Load().keys) }

func idsOf(keys []key) []ID {
	ids := make([]ID, len(keys))
	for i := range keys {
		ids[i] = keys[i].id
	}
	return ids
}

// Newest returns the key that was added last, or the zero ID if there is none.
func (r *Ring) Newest() ID {
	keys := r.state.Load().keys
	if len(keys) == 0 {
		return ID{}
	}
	return keys[len(keys)-1].id
}

// Require returns an ErrNoKey that says what to do, unless the ring has all of those keys.
func (r *Ring) Require(ids ...ID) error {
	for _, id := range ids {
		if _, err := r.find(id); err != nil {
			return err
		}
	}
	return nil
}

func (r *Ring) find(id ID) (cipher.AEAD, error) {
	state := r.state.Load()
	if i := slices.IndexFunc(state.keys, func(k key) bool { return k.id == id }); i >= 0 {
		return state.keys[i].aead, nil
	}
	problem := r.path + " holds other keys"
	if state.failure != nil {
		problem = state.failure.Error()
	}
	return nil, fmt.Errorf("%w: the journal needs key %s, and %s; put the key file that has it there",
		ErrNoKey, id, problem)
}

// Seal encrypts under one key. The context is not stored, and Open must be given the same.
func (r *Ring) Seal(id ID, plaintext, context []byte) ([]byte, error) {
	aead, err := r.find(id)
	if err != nil {
		return nil, err
	}
	ciphertext := make([]byte, headerSize, len(plaintext)+Overhead)
	copy(ciphertext, id[:])
	nonce := ciphertext[idSize:]
	_, _ = rand.Read(nonce) // it does not fail
	return aead.Seal(ciphertext, nonce, plaintext, context), nil
}

// Open appends the plaintext to into. A ciphertext that was changed, or moved to another context, is damage.
func (r *Ring) Open(into, ciphertext, context []byte) ([]byte, error) {
	id, whole := IDOf(ciphertext)
	if !whole {
		return nil, fmt.Errorf("%w: an encrypted value is cut short", seal.ErrDamaged)
	}
	aead, err := r.find(id)
	if err != nil {
		return nil, err
	}
	plaintext, err := aead.Open(into, ciphertext[idSize:headerSize], ciphertext[headerSize:], context)
	if err != nil {
		return nil, fmt.Errorf("%w: an encrypted value is not what was written", seal.ErrDamaged)
	}
	return plaintext, nil
}
