package local

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/talkstick/talkstick/journal/atomicfile"
)

// The files of a data folder that only its owner may read.
const (
	OperatorToken   = "token"
	AuditorToken    = "audit-token"
	SigningKey      = "signing-key"
	PendingHandling = "pending"
	Membership      = "shard"
)

// CopyMarker is a file in a backup or a salvage, until a relay has run on it.
const CopyMarker = "copy"

// Token returns the token that was given, or else the one in the named file, which the first start makes.
func Token(dir, name, given string) (string, error) {
	given = strings.TrimSpace(given)
	if given != "" {
		return given, nil
	}
	return Secret(dir, name, rand.Text)
}

// Secret returns the line in a file that only its owner can read, and makes that file if there is none.
func Secret(dir, name string, generate func() string) (string, error) {
	path := filepath.Join(dir, name)
	kept, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		secret := generate()
		return secret, WriteSecret(path, secret)
	}
	if err != nil {
		return "", err
	}
	secret := strings.TrimSpace(string(kept))
	if secret == "" {
		return "", fmt.Errorf("%s is empty; remove it to have a new one made", path)
	}
	return secret, nil
}

// WriteSecret replaces a file whole or not at all, and durably.
func WriteSecret(path, secret string) error {
	return atomicfile.WriteFile(path, []byte(secret+"\n"), 0o600)
}
