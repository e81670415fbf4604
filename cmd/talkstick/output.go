package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/talkstick/talkstick/projector/replay"
)

// writeOutput runs write on stdout, or on a file that appears only if write has given it something.
// A failure thus never destroys a file that was there with nothing to show for it.
func writeOutput(path string, write func(io.Writer) error) error { return writeFile(path, true, write) }

// writeWhole is writeOutput for what is of no use in part.
func writeWhole(path string, write func(io.Writer) error) error { return writeFile(path, false, write) }

func writeFile(path string, keepPart bool, write func(io.Writer) error) error {
	if path == "" || path == "-" {
		return write(os.Stdout)
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		f, err := os.OpenFile(path, os.O_WRONLY, 0) // a device or a pipe cannot be replaced
		if err != nil {
			return err
		}
		return cmp.Or(write(f), f.Close())
	}
	if inDataFolder(path) {
		return wrongCall{fmt.Errorf("-o: %s is part of a data folder, and would be destroyed", path)}
	}
	f, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return &os.PathError{Op: "create", Path: path, Err: err.(*os.PathError).Err} //nolint:errorlint // CreateTemp returns no other kind
	}
	defer os.Remove(f.Name()) //nolint:errcheck // it is gone already if all went well
	writeErr := write(f)
	size, _ := f.Seek(0, io.SeekEnd)
	if err := f.Close(); err != nil || writeErr != nil && (size == 0 || !keepPart) {
		return cmp.Or(writeErr, err)
	}
	return cmp.Or(writeErr, os.Rename(f.Name(), path))
}

func inDataFolder(path string) bool {
	_, err := os.Stat(filepath.Join(filepath.Dir(path), "journal.db"))
	return err == nil && slices.Contains([]string{"journal.db", "log.db", "signing-key", "token", "audit-token", "pending", "shard"}, filepath.Base(path))
}

func say(format string, args ...any) { fmt.Println(replay.Printable(fmt.Sprintf(format, args...))) }

// printTable prints a heading, whose columns are parted by tabs, and rows of anybody's text.
func printTable(heading string, rows [][]string) error {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, heading)
	for _, cells := range rows {
		for i := range cells {
			cells[i] = replay.Printable(cmp.Or(cells[i], "-"))
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	return table.Flush()
}
