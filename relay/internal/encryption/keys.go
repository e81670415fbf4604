// Package encryption is a relay's use of its key file: it finds or makes that file, follows its rotation, and
// encrypts each batch's secret streams on their way to the log.
//
// A relay never starts on a folder that needs a key which it lacks, and never makes a key in place of a lost one.
// Start with Load and Prepare, then log.go. journal.Stream.IsSecret says what is encrypted.
package encryption

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/talkstick/talkstick/journal/atomicfile"
	"github.com/talkstick/talkstick/journal/keyring"
	"github.com/talkstick/talkstick/relay/internal/settings"
)

// reloadEvery is how soon a key that has been added to the file is known.
const reloadEvery = time.Second

// Load reads the key file that the settings name, or else the data folder's.
func Load(s *settings.Settings) *keyring.Ring {
	if s.EncryptionKey != "" {
		return keyring.Load(s.EncryptionKey)
	}
	return keyring.ForFolder(s.Data)
}

// Prepare makes a lone relay's first key, and has the folder point to a key file that is kept elsewhere.
// The caller must have made sure that the folder needs no key that the ring lacks.
func Prepare(s *settings.Settings, keys *keyring.Ring) error {
	mustMake, err := Check(s, keys)
	if err != nil {
		return err
	}
	if mustMake {
		if err := keys.Rotate(); err != nil {
			return fmt.Errorf("make the encryption key: %w", err)
		}
	}
	if s.EncryptionKey == "" {
		return nil
	}
	return point(s.Data, keys.Path())
}

// Check returns what is wrong with the key file, or whether a start would have to make it.
func Check(s *settings.Settings, keys *keyring.Ring) (mustMake bool, err error) {
	missing := errors.Is(keys.Err(), fs.ErrNotExist)
	switch {
	case s.Cluster.Enabled() && s.EncryptionKey == "":
		return false, nil // it only reads what a key has encrypted
	case s.Cluster.Enabled() && missing:
		return false, fmt.Errorf("the encryption key %w; copy it from another node, or for the first make it with "+
			"`talkstick encryption-key --rotate --file FILE`", keys.Err())
	case !missing && keys.Err() != nil:
		return false, fmt.Errorf("the encryption key: %w", keys.Err())
	}
	return missing, nil
}

// point lets the commands that are given only the data folder find the key file.
func point(dir, keyFile string) error {
	keyFile, err := filepath.Abs(keyFile)
	if err != nil {
		return err
	}
	own, err := filepath.Abs(filepath.Join(dir, keyring.FileName))
	if err != nil {
		return err
	}
	pointer := filepath.Join(dir, keyring.PointerName)
	present, err := os.ReadFile(pointer)
	switch {
	case keyFile == own && err == nil:
		return os.Remove(pointer)
	case keyFile == own, string(present) == keyFile+"\n": // so that a full disk does not stop a start
		return nil
	}
	return atomicfile.WriteFile(pointer, []byte(keyFile+"\n"), 0o600)
}

// Follow takes in the keys that are added to the file, until ctx is done.
func Follow(ctx context.Context, keys *keyring.Ring, logger *slog.Logger) {
	if len(keys.IDs()) > 0 {
		logger.Info("keep a copy of the encryption keys; recordings cannot be read without them", "file", keys.Path())
	}
	tick := time.Tick(reloadEvery)
	failing := false
	for {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		before := keys.Newest()
		err := keys.Reload()
		switch {
		case err == nil && keys.Newest() != before:
			logger.Info("the key file has a new encryption key", "key", keys.Newest())
		case err != nil && !failing && len(keys.IDs()) > 0:
			logger.Error("this relay keeps the encryption keys that it has, but may not start again "+
				"until their file is put back", "error", err)
		}
		failing = err != nil
	}
}
