//go:build unix

package local

import (
	"errors"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// holdsOnly asserts that a folder has one entry, which only its owner may use.
func holdsOnly(t *testing.T, dir, name string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	must(t, err)
	if len(entries) != 1 || entries[0].Name() != name {
		t.Fatalf("the folder holds %v", entries)
	}
	info, err := entries[0].Info()
	must(t, err)
	if info.Mode().Perm() != 0o600 {
		t.Errorf("%s has the mode %v", name, info.Mode())
	}
}

func TestTokenIsMadeOnceAndAGivenOneIsNotKept(t *testing.T) {
	dir := t.TempDir()
	token := func(given string) string {
		got, err := Token(dir, OperatorToken, given)
		must(t, err)
		return got
	}
	if got := token(" given\n"); got != "given" {
		t.Errorf("the token is %q", got)
	}
	made := token(" ")
	if len(made) < 26 || token("") != made || token("given") != "given" {
		t.Errorf("the token %q is short, or does not last, or is not overridden", made)
	}
	holdsOnly(t, dir, OperatorToken)
}

func TestSecretThatCannotBeReadIsNotReplaced(t *testing.T) {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "empty"), []byte("\r\n"), 0o600))
	must(t, os.Mkdir(filepath.Join(dir, "folder"), 0o700))
	for name, words := range map[string]string{"empty": "is empty; remove it", "folder": "is a directory"} {
		_, err := Secret(dir, name, func() string {
			t.Errorf("%s is made anew", name)
			return "new"
		})
		if err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%s gives %v", name, err)
		}
	}
}

func TestSecretReplacesAFileThatOthersCouldRead(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, SigningKey)
	must(t, os.WriteFile(path, []byte("an old and longer one"), 0o644))
	must(t, WriteSecret(path, "new"))
	if content, err := os.ReadFile(path); string(content) != "new\n" {
		t.Errorf("it holds %q, %v", content, err)
	}
	holdsOnly(t, dir, SigningKey)
}

func TestSocketIsReachedAtAnyDepthAndAfterACrash(t *testing.T) {
	for _, folder := range []string{"d", strings.Repeat("long", 50)} {
		dir := filepath.Join(t.TempDir(), folder)
		must(t, os.Mkdir(dir, 0o700))
		crashed, err := Listen(dir)
		must(t, err)
		must(t, crashed.(socket).Listener.Close()) // which leaves the file behind
		if _, err := Dial(t.Context(), dir); !errors.As(err, new(*net.OpError)) {
			t.Errorf("a dead relay's socket gives %v", err)
		}

		listener, err := Listen(dir)
		must(t, err)
		holdsOnly(t, dir, socketName)
		conn, err := Dial(t.Context(), dir)
		must(t, err)
		conn.Close()
		must(t, listener.Close())
		if _, err := Dial(t.Context(), dir); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("after a clean stop, the socket gives %v", err)
		}
	}
}

func TestFreeSpaceOfAMissingFolderIsUnknown(t *testing.T) {
	dir := t.TempDir()
	if free, known := FreeSpace(dir); known && free == 0 {
		t.Error("a folder that was just made has no room")
	}
	if _, known := FreeSpace(filepath.Join(dir, "missing")); known {
		t.Error("a missing folder has a size")
	}
}
