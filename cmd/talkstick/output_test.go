package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"
)

func TestFailedOutputReplacesAFileOnlyWithSomethingOfUse(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		writer        func(string, func(io.Writer) error) error
		written, want string
	}{
		{writeOutput, "", "old"},
		{writeOutput, "part", "part"},
		{writeWhole, "part", "old"},
	} {
		dir := t.TempDir()
		path := filepath.Join(dir, "out")
		must(t, os.WriteFile(path, []byte("old"), 0o600))
		err := c.writer(path, func(w io.Writer) error {
			fmt.Fprint(w, c.written)
			return io.ErrUnexpectedEOF
		})
		got, _ := os.ReadFile(path)
		entries, _ := os.ReadDir(dir)
		if !errors.Is(err, io.ErrUnexpectedEOF) || string(got) != c.want || len(entries) != 1 {
			t.Errorf("after writing %q: %v, and %q among %d files", c.written, err, got, len(entries))
		}
	}
}

func TestOutputSparesTheFilesOfADataFolder(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	must(t, os.WriteFile(filepath.Join(data, "journal.db"), []byte("a journal"), 0o600))
	nothing := func(io.Writer) error { return nil }
	for _, name := range []string{"journal.db", "log.db", "signing-key", "token", "audit-token", "pending", "shard"} {
		contains(t, fmt.Sprint(writeOutput(filepath.Join(data, name), nothing)), "part of a data folder")
		must(t, writeOutput(filepath.Join(t.TempDir(), name), nothing))
	}
	must(t, writeOutput(filepath.Join(data, "fire-1.html"), nothing))
}
