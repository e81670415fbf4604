package local

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// The files of a data folder that only its owner may read.
const (
	OperatorToken   = "token"
	AuditorToken    = "audit-token"
	SigningKey      = "signing-key"
	PendingHandling = "pending"
	Membership      = "shard"
)

// Token returns the token that was given, or else the one in the named file, which the first start makes.
func Token(dir, name, given string) (string, error) {
	if given = strings.TrimSpace(given); given != "" {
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
	secret := strings.TrimSpace(string(kept))
	if err == nil && secret == "" {
		err = fmt.Errorf("%s is empty; remove it to have a new one made", path)
	}
	return secret, err
}

// WriteSecret replaces a file whole or not at all.
func WriteSecret(path, secret string) error {
	f, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = f.WriteString(secret + "\n")
	if err = cmp.Or(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), path)
}
