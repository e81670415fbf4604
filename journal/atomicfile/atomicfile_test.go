//go:build unix

package atomicfile_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/talkstick/talkstick/journal/atomicfile"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// expectOnly checks that path has that content, and that nothing else lies in its folder.
func expectOnly(t *testing.T, path, want string) {
	t.Helper()
	got, err := os.ReadFile(path)
	check(t, err)
	if string(got) != want {
		t.Errorf("the file holds %q, want %q", got, want)
	}
	entries, err := os.ReadDir(filepath.Dir(path))
	check(t, err)
	if len(entries) != 1 {
		t.Errorf("the folder holds %v", entries)
	}
}

func TestModeIgnoresTheUmaskAndTheOldFile(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0o077))
	path := filepath.Join(t.TempDir(), "file")
	for _, perm := range []fs.FileMode{0o664, 0o600, 0o400} {
		check(t, atomicfile.WriteFile(path, []byte(perm.String()), perm))
		info, err := os.Stat(path)
		check(t, err)
		if info.Mode() != perm {
			t.Errorf("the mode is %v, want %v", info.Mode(), perm)
		}
		expectOnly(t, path, perm.String())
	}
}

func TestAbortLeavesTheTargetAlone(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	check(t, atomicfile.WriteFile(path, []byte("old"), 0o600))
	f, err := atomicfile.Create(path, 0o600)
	check(t, err)
	if filepath.Dir(f.Name()) != filepath.Dir(path) {
		t.Errorf("the temporary file is %s, which is not beside %s", f.Name(), path)
	}
	_, err = f.WriteString("new")
	check(t, err)
	f.Abort()
	if f.Commit() == nil {
		t.Error("Commit succeeded after Abort")
	}
	expectOnly(t, path, "old")
}

func TestFailedCommitLeavesNothingBehind(t *testing.T) {
	dir := t.TempDir()
	folder := filepath.Join(dir, "folder")
	check(t, os.Mkdir(folder, 0o700))
	if atomicfile.WriteFile(folder, []byte("text"), 0o600) == nil {
		t.Error("a file replaced a folder")
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 1 {
		t.Errorf("the folder holds %v", entries)
	}
}

func TestErrorNamesTheTarget(t *testing.T) {
	path := filepath.Join(t.TempDir(), "missing", "file")
	_, err := atomicfile.Create(path, 0o600)
	if !errors.Is(err, fs.ErrNotExist) || err.Error() != "create "+path+": no such file or directory" {
		t.Errorf("got %v", err)
	}
}

func TestRenameMovesAFolder(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, os.Mkdir("draft", 0o700))
	check(t, atomicfile.WriteFile("draft/file", []byte("text"), 0o600))
	check(t, atomicfile.Rename("draft", "final"))
	expectOnly(t, "final/file", "text")
	if err := atomicfile.Rename("draft", "other"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("renaming what is gone: %v", err)
	}
}
