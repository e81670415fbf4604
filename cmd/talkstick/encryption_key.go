package main

import (
	"cmp"
	"fmt"
	"path/filepath"

	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/journal/keyring"
	"github.com/talkstick/talkstick/relay"
)

type encryptionKeyCommand struct {
	Data   string `xor:"keys" placeholder:"DIR" help:"The data folder whose key file is meant (default: ${data})."`
	File   string `xor:"keys" placeholder:"FILE" help:"A key file instead. With --rotate it is made if there is none."`
	Rotate bool   `help:"Add a new key first. A running relay takes it up within a second."`
}

func (*encryptionKeyCommand) Help() string {
	return `It prints the id of each key, the newest last, and never a key itself. New data is encrypted under the
newest. Older data needs the older keys, so they stay in the file. In a cluster, copy the file to every node.

Example:

	talkstick encryption-key --rotate --data /var/lib/talkstick`
}

func (c *encryptionKeyCommand) Run() error {
	keys := keyring.Load(c.File)
	if c.File == "" {
		keys = keyring.ForFolder(cmp.Or(c.Data, relay.DefaultData))
	}
	// A folder's key file is never made here, since the folder may need the one that it has lost.
	mayCreate := c.Rotate && c.File != ""
	if err := keys.Err(); err != nil && !mayCreate {
		return fmt.Errorf("the encryption key: %w", err)
	}
	if c.Rotate {
		if err := keys.Rotate(); err != nil {
			return err
		}
	}
	for _, id := range keys.IDs() {
		printLine("%s", id)
	}
	return nil
}

// tellOfKeys says what must be kept for a new copy of a data folder to be read, and whether that is at hand.
func tellOfKeys(dir string) (advice string, atHand bool) {
	store, err := bolt.Open(dir, bolt.Options{ReadOnly: true})
	if err != nil {
		return "", true // the check that follows says what is wrong
	}
	defer store.Close()
	keyFile := store.Keys().Path()
	own := filepath.Join(dir, keyring.FileName)
	switch {
	case store.CheckKeys() != nil:
		return fmt.Sprintf("It needs the encryption keys %v, which are not in %s. Keep their file: "+
			"copy it to %s to verify or restore.", store.KeysInUse(), keyFile, own), false
	case len(store.KeysInUse()) == 0:
		return "", true
	case keyFile == own:
		return fmt.Sprintf("It holds its own encryption key. Move %s elsewhere to make it unreadable, "+
			"and put that back to restore.", keyFile), true
	}
	return "It does not hold the encryption key. Keep a copy of " + keyFile + ", or it cannot be restored.", true
}
