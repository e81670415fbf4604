package compliance

import (
	"encoding/base64"
	"errors"
	"strings"

	"github.com/talkstick/talkstick/journal/keyring"
)

// keyedStore is a store whose secret streams may be encrypted.
type keyedStore interface {
	Keys() *keyring.Ring
	CheckKeys() error
}

// CheckEncryptionKeys returns keyring.ErrNoKey unless all of the data folder can be decrypted.
func (s *Service) CheckEncryptionKeys() error {
	store, ok := s.Store.(keyedStore)
	if !ok {
		return nil
	}
	if err := store.CheckKeys(); err != nil {
		return err
	}
	if _, err := s.readPending(); errors.Is(err, keyring.ErrNoKey) {
		return err
	}
	return nil
}

// A line of the pending file that is encrypted begins with this, and goes on in base64.
const encryptedLine = "encrypted:"

// encryptLine leaves a line of the pending file as it is if the folder has no key, and needs none.
func (s *Service) encryptLine(line []byte) ([]byte, error) {
	store, ok := s.Store.(keyedStore)
	if !ok {
		return line, nil
	}
	if err := store.CheckKeys(); err != nil {
		return nil, err
	}
	keys := store.Keys()
	if len(keys.IDs()) == 0 {
		return line, nil
	}
	ciphertext, err := keys.Seal(keys.Newest(), line, []byte(pendingTitle))
	return base64.StdEncoding.AppendEncode([]byte(encryptedLine), ciphertext), err
}

// decryptLine leaves a damaged line as it is, to fail the check of its signature.
func (s *Service) decryptLine(line string) (string, error) {
	store, ok := s.Store.(keyedStore)
	encoded, encrypted := strings.CutPrefix(line, encryptedLine)
	ciphertext, err := base64.StdEncoding.DecodeString(encoded)
	if !ok || !encrypted || err != nil {
		return line, nil //nolint:nilerr // see above
	}
	plaintext, err := store.Keys().Open(nil, ciphertext, []byte(pendingTitle))
	switch {
	case errors.Is(err, keyring.ErrNoKey):
		return "", err
	case err != nil:
		return line, nil //nolint:nilerr // see above
	}
	return string(plaintext), nil
}

// keyFileForCopy is keyring.Ring.FileForCopy for this folder.
func (s *Service) keyFileForCopy() (name string, content []byte, err error) {
	store, ok := s.Store.(keyedStore)
	if !ok {
		return "", nil, nil
	}
	return store.Keys().FileForCopy(s.Dir)
}
