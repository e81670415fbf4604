package notary

import (
	"crypto/ed25519"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/mod/sumdb/note"
)

// keyName is the same for every key, which its hash tells apart.
const keyName = "talkstick"

// Key is an Ed25519 signing key.
type Key struct {
	signer note.Signer
	public string
}

// NewSecret returns a new private key as text, for ParseKey.
func NewSecret() string {
	secret, _, _ := note.GenerateKey(rand.Reader, keyName) // crypto/rand does not fail
	return secret
}

// ParseKey reads a private key.
func ParseKey(secret string) (Key, error) {
	signer, err := note.NewSigner(secret)
	if err != nil {
		return Key{}, errors.New("it is not a signing key")
	}
	// NewSigner has checked these parts, but does not give the public key.
	parts := strings.SplitN(secret, "+", 5)
	seed, _ := base64.StdEncoding.DecodeString(parts[4])
	public, err := note.NewEd25519VerifierKey(signer.Name(),
		ed25519.NewKeyFromSeed(seed[1:]).Public().(ed25519.PublicKey))
	return Key{signer, public}, err
}

// Public returns the key's public half, as one word of text.
func (k Key) Public() string { return k.public }

// Sign returns lines of text followed by their signature, as a signed note.
func (k Key) Sign(text string) (string, error) {
	signed, err := note.Sign(&note.Note{Text: text}, k.signer)
	return string(signed), err
}

// Trust is a set of public keys whose signatures count.
type Trust struct {
	verifiers []note.Verifier
	keys      map[uint32]string
}

// NewTrust returns the set of those keys.
func NewTrust(keys ...string) (*Trust, error) {
	t := &Trust{keys: map[uint32]string{}}
	for _, key := range keys {
		verifier, err := note.NewVerifier(key)
		if err != nil {
			return nil, fmt.Errorf("%.80q is not a public key as `talkstick key` prints one", key)
		}
		if t.keys[verifier.KeyHash()] != key {
			t.verifiers = append(t.verifiers, verifier)
			t.keys[verifier.KeyHash()] = key
		}
	}
	return t, nil
}

// Open checks a signed note, and returns its text and the key that signed it.
func (t *Trust) Open(signed string) (text, key string, err error) {
	n, err := note.Open([]byte(signed), note.VerifierList(t.verifiers...))
	if unknown, ok := errors.AsType[*note.UnverifiedNoteError](err); ok {
		return "", "", fmt.Errorf("it is signed by another key (%s+%08x)", keyName, unknown.Note.UnverifiedSigs[0].Hash)
	}
	// The library passes over further signatures, and spare bits in one. Nothing may be added here.
	if err != nil || signed != fmt.Sprintf("%s\n— %s %s\n", n.Text, n.Sigs[0].Name, canonicalBase64(n.Sigs[0].Base64)) {
		return "", "", errors.New("its signature does not hold")
	}
	return n.Text, t.keys[n.Sigs[0].Hash], nil
}

func canonicalBase64(text string) string {
	decoded, _ := base64.StdEncoding.DecodeString(text) // the library has decoded it before
	return base64.StdEncoding.EncodeToString(decoded)
}

// unsigned returns a note's text without checking anything.
func unsigned(signed string) string {
	text, _, _ := strings.Cut(signed, "\n\n")
	return text + "\n"
}
