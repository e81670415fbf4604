package keyring

import (
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/talkstick/talkstick/journal/atomicfile"
)

const (
	maxFileSize = 1 << 20
	fileHeading = "# Talkstick's encryption keys, the newest last. Keep every line: older data needs the older keys.\n"
)

// Load reads a key file. If that fails the ring is empty and Err says why, since much of a journal needs no key.
func Load(path string) *Ring {
	r := &Ring{path: path}
	_, keys, err := readFile(path)
	r.state.Store(&ringState{keys, err})
	return r
}

// Err returns why the key file could not be read, or nil. For a file that is not there it is fs.ErrNotExist.
func (r *Ring) Err() error { return r.state.Load().failure }

// Reload takes in the keys that the file has gained. It refuses a file that has lost one, which may be in use.
func (r *Ring) Reload() error {
	_, keys, err := readFile(r.path)
	if err != nil {
		return err
	}
	for _, id := range r.IDs() {
		if !slices.Contains(idsOf(keys), id) {
			return fmt.Errorf("%s no longer holds key %s", r.path, id)
		}
	}
	r.state.Store(&ringState{keys: keys})
	return nil
}

// Rotate adds a new key to the file, and makes the file if there is none. The key is durable before it can be used.
func (r *Ring) Rotate() error {
	text, _, err := readFile(r.path)
	path := r.path
	switch {
	case err == nil:
		path, err = filepath.EvalSymlinks(r.path) // so that a link to another volume stays one
		if err != nil {
			return err
		}
	case !errors.Is(err, fs.ErrNotExist), isLink(r.path), len(r.IDs()) > 0:
		return err
	default:
		text = fileHeading
	}
	secret := make([]byte, chacha20poly1305.KeySize)
	_, _ = rand.Read(secret) // it does not fail
	text = strings.TrimRight(text, "\r\n") + "\n" + base64.StdEncoding.EncodeToString(secret) + "\n"
	if err := replaceFile(path, text); err != nil {
		return err
	}
	return r.Reload()
}

// replaceFile keeps the owner and mode of a file that is there, so that its relay can read what root has rotated.
func replaceFile(path, text string) error {
	f, err := atomicfile.Create(path, 0o600)
	if err != nil {
		return err
	}
	defer f.Abort()
	if before, err := os.Stat(path); err == nil {
		if err := copyAccess(f.File, before); err != nil {
			return err
		}
	}
	if _, err := f.WriteString(text); err != nil {
		return err
	}
	return f.Commit()
}

func isLink(path string) bool {
	info, err := os.Lstat(path)
	return err == nil && info.Mode()&fs.ModeSymlink != 0
}

// notThere is fs.ErrNotExist in words that fit into a sentence.
type notThere string

func (path notThere) Error() string { return string(path) + " is not there" }

func (notThere) Unwrap() error { return fs.ErrNotExist }

func readFile(path string) (text string, keys []key, err error) {
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil, notThere(path)
	}
	if err == nil && !info.Mode().IsRegular() { // to open a pipe would wait for ever
		return "", nil, fmt.Errorf("%s is not a regular file", path)
	}
	f, err := os.Open(path)
	if err != nil {
		return "", nil, err
	}
	defer f.Close()
	content, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if err != nil {
		return "", nil, err
	}
	if len(content) > maxFileSize {
		return "", nil, fmt.Errorf("%s is too large to be a key file", path)
	}
	keys, err = parseKeys(string(content))
	if err != nil {
		return "", nil, fmt.Errorf("%s %w", path, err)
	}
	return string(content), keys, nil
}

// parseKeys never quotes a line, since that may be most of a key.
func parseKeys(text string) (keys []key, err error) {
	text = strings.TrimPrefix(text, "\uFEFF") // an editor's byte-order mark
	for i, line := range strings.Split(text, "\n") {
		line = strings.TrimSpace(line)
		if line == "" || strings.HasPrefix(line, "#") {
			continue
		}
		secret, decodeErr := base64.StdEncoding.DecodeString(line)
		next, err := newKey(secret)
		if decodeErr != nil || err != nil {
			return nil, fmt.Errorf("has no key on line %d (a key is 32 bytes in base64)", i+1)
		}
		keys = append(keys, next)
	}
	if len(keys) == 0 {
		return nil, errors.New("holds no key")
	}
	return keys, nil
}
