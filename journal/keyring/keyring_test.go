package keyring_test

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/keyring"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newRing(t *testing.T, path string) *keyring.Ring {
	keys := keyring.Load(path)
	must(t, keys.Rotate())
	return keys
}

func TestAnyChangeIsDamageAndALostKeyIsNot(t *testing.T) {
	keys := newRing(t, filepath.Join(t.TempDir(), "key"))
	sealed, err := keys.Seal(keys.Newest(), []byte("words"), []byte("here"))
	must(t, err)
	again, err := keys.Seal(keys.Newest(), []byte("words"), []byte("here"))
	must(t, err)
	if bytes.Equal(sealed, again) || len(sealed) != len("words")+keyring.Overhead {
		t.Errorf("it is sealed as %x and %x", sealed, again)
	}
	if _, err := keys.Open(nil, sealed, []byte("there")); !errors.Is(err, journal.ErrDamaged) {
		t.Errorf("in another context: %v", err)
	}
	for i := range sealed {
		changed := bytes.Clone(sealed)
		changed[i] ^= 1
		want := journal.ErrDamaged
		if i < len(keyring.ID{}) {
			want = keyring.ErrNoKey
		}
		if _, err := keys.Open(nil, changed, []byte("here")); !errors.Is(err, want) {
			t.Errorf("with byte %d changed: %v", i, err)
		}
		if _, err := keys.Open(nil, sealed[:i], []byte("here")); !errors.Is(err, journal.ErrDamaged) {
			t.Errorf("cut to %d bytes: %v", i, err)
		}
	}
}

func TestRotationKeepsTheOldKeysAndTheLink(t *testing.T) {
	file, link := filepath.Join(t.TempDir(), "key"), filepath.Join(t.TempDir(), "link")
	running := newRing(t, file)
	sealed, err := running.Seal(running.Newest(), []byte("words"), nil)
	must(t, err)
	must(t, os.Symlink(file, link))
	must(t, os.Chmod(file, 0o640))
	rotated := newRing(t, link)
	must(t, running.Reload())
	if ids := running.IDs(); len(ids) != 2 || !slices.Equal(ids, rotated.IDs()) {
		t.Fatalf("the rings have %v and %v", ids, rotated.IDs())
	}
	if words, err := rotated.Open(nil, sealed, nil); err != nil || string(words) != "words" {
		t.Errorf("got %q, %v", words, err)
	}
	if info, err := os.Stat(file); err != nil || info.Mode().Perm() != 0o640 {
		t.Errorf("the file is now %v, %v", info, err)
	}

	must(t, os.Remove(file))
	if running.Rotate() == nil || keyring.Load(link).Rotate() == nil {
		t.Error("a new key has taken the place of a lost file")
	}
	newRing(t, file)
	if running.Reload() == nil || len(running.IDs()) != 2 {
		t.Error("a file of other keys has replaced those in use")
	}
}

func TestABadFileIsNamedWithoutItsTextAndLeftAlone(t *testing.T) {
	const nearlyAKey = "c2VjcmV0c2VjcmV0c2VjcmV0c2VjcmV0c2VjcmV0"
	for text, want := range map[string]string{"": "holds no key", "# keys\r\n" + nearlyAKey: "no key on line 2"} {
		path := filepath.Join(t.TempDir(), "key")
		must(t, os.WriteFile(path, []byte(text), 0o600))
		err := keyring.Load(path).Rotate()
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), nearlyAKey) {
			t.Errorf("%q gives %v", text, err)
		}
		if kept, _ := os.ReadFile(path); string(kept) != text {
			t.Errorf("%q has become %q", text, kept)
		}
	}
}

func TestAFileThatWindowsHasSavedIsRead(t *testing.T) {
	const secret = "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA="
	path := filepath.Join(t.TempDir(), "key")
	if err := os.WriteFile(path, []byte("\uFEFF# keys\r\n"+secret+"\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if keys := keyring.Load(path); len(keys.IDs()) != 1 {
		t.Errorf("it gives %v, %v", keys.IDs(), keys.Err())
	}
}

func TestAFolderFindsItsKeysAndACopyHasOnlyThoseWithin(t *testing.T) {
	dir, elsewhere := t.TempDir(), filepath.Join(t.TempDir(), "key")
	expectCopy := func(name, text string) {
		t.Helper()
		got, content, err := keyring.ForFolder(dir).FileForCopy(dir)
		if err != nil || got != name || !strings.Contains(string(content), text) {
			t.Errorf("a copy gets %q with %q, %v", got, content, err)
		}
	}
	if err := keyring.ForFolder(dir).Err(); !errors.Is(err, fs.ErrNotExist) {
		t.Fatal(err)
	}
	expectCopy("", "")
	own := filepath.Join(dir, keyring.FileName)
	newRing(t, own)
	expectCopy(keyring.FileName, "encryption keys")

	must(t, os.WriteFile(filepath.Join(dir, keyring.PointerName), []byte(elsewhere+"\n"), 0o600))
	expectCopy(keyring.FileName, "encryption keys") // as on a host without that volume
	newRing(t, elsewhere)
	expectCopy(keyring.PointerName, elsewhere)

	must(t, os.Remove(filepath.Join(dir, keyring.PointerName)))
	must(t, os.Remove(own))
	must(t, os.Symlink(elsewhere, own))
	expectCopy(keyring.PointerName, elsewhere)
}
