//go:build linux || darwin

package main

import (
	"archive/tar"
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func TestNextFolderClearsAwayOnlyWhatAKilledCommandLeft(t *testing.T) {
	parent := t.TempDir()
	for _, name := range []string{unfinishedPrefix + "killed", ".monday.1"} {
		must(t, os.Mkdir(filepath.Join(parent, name), 0o700))
		must(t, os.WriteFile(filepath.Join(parent, name, "journal.db"), nil, 0o600))
	}
	fill := func(dir string) error { return os.WriteFile(filepath.Join(dir, "log.db"), nil, 0o600) }
	must(t, writeFolder(filepath.Join(parent, "monday"), func(dir string) error {
		must(t, fill(dir))
		return writeFolder(filepath.Join(parent, "tuesday"), fill) // while the first is unfinished
	}))
	entries, err := os.ReadDir(parent)
	must(t, err)
	var names []string
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	if !slices.Equal(names, []string{".monday.1", "monday", "tuesday"}) {
		t.Errorf("the folder holds %q", names)
	}
}

func TestSigningKeyIsWrittenOnlyOnceTheWholeBackupIsIn(t *testing.T) {
	var backup bytes.Buffer
	files := tar.NewWriter(&backup)
	for _, name := range []string{"signing-key", "journal.db"} {
		must(t, files.WriteHeader(&tar.Header{Name: name, Size: 4096}))
		_, err := files.Write(make([]byte, 4096))
		must(t, err)
	}
	must(t, files.Close())
	for _, arrived := range []int{backup.Len() - 2000, backup.Len()} {
		dir := t.TempDir()
		err := unpack(bytes.NewReader(backup.Bytes()[:arrived]), dir)
		_, hasKey := folderContents(t, dir)["signing-key"]
		if whole := arrived == backup.Len(); hasKey != whole || (err == nil) != whole {
			t.Errorf("after %d of %d bytes: %v, and the key is there: %t", arrived, backup.Len(), err, hasKey)
		}
	}
}
