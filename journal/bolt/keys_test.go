package bolt_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/journal/keyring"
)

func TestEncryptedEntriesAreTrimmedAndSalvagedWithoutTheKey(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	dir, salvaged := t.TempDir(), t.TempDir()
	keys := keyring.Load(filepath.Join(t.TempDir(), "key"))
	check(keys.Rotate())
	store, err := bolt.Open(dir, bolt.Options{})
	check(err)
	const stream journal.Stream = "audit/orders"
	for _, change := range []journal.Change{
		{Data: []byte("first words")}, {Data: []byte("second words")}, {Data: []byte("third words")}, {Trim: 1},
	} {
		change.Stream = stream
		b, err := journal.NewBatch(store, 1, []journal.Change{change})
		check(err)
		b, err = b.Encrypt(keys, keys.Newest())
		check(err)
		check(store.Append(b))
	}
	ignore := func(*journal.Entry) error { return nil }
	if err := journal.Read(store, stream, 1, ignore); !errors.Is(err, keyring.ErrNoKey) {
		t.Errorf("without the key: %v", err)
	}
	check(store.Close())
	for _, name := range bolt.FileNames() {
		if data, _ := os.ReadFile(filepath.Join(dir, name)); bytes.Contains(data, []byte("words")) {
			t.Errorf("%s has the words", name)
		}
	}

	_, err = bolt.Salvage(t.Context(), dir, salvaged)
	check(err)
	store, err = bolt.Open(salvaged, bolt.Options{ReadOnly: true, Keys: keys})
	check(err)
	defer store.Close()
	var got []string
	check(journal.Read(store, stream, 1, func(e *journal.Entry) error {
		got = append(got, string(e.Data))
		return nil
	}))
	if !slices.Equal(got, []string{"second words", "third words"}) || !slices.Equal(store.KeysInUse(), keys.IDs()) {
		t.Errorf("it holds %q under %v", got, store.KeysInUse())
	}
}
