package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"text/tabwriter"

	"github.com/talkstick/talkstick/journal/atomicfile"
	"github.com/talkstick/talkstick/projector/replay"
	"github.com/talkstick/talkstick/relay"
)

// writeOutput runs write on stdout, or on a temporary file that then replaces path. If write fails, what it has
// written so far is kept; if that is nothing, path stays as it was.
func writeOutput(path string, write func(io.Writer) error) error { return writeFile(path, true, write) }

// writeWhole is writeOutput for a file that is useless unless complete. If write fails, path stays as it was.
func writeWhole(path string, write func(io.Writer) error) error { return writeFile(path, false, write) }

func writeFile(path string, keepPartial bool, write func(io.Writer) error) error {
	if path == "" || path == "-" {
		return write(os.Stdout)
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return writeInPlace(path, write)
	}
	if relay.IsDataFile(path) {
		return usageError{fmt.Errorf("-o: %s is part of a data folder, and would be destroyed", path)}
	}
	f, err := atomicfile.Create(path, 0o600)
	if err != nil {
		return err
	}
	defer f.Abort()
	writeErr := write(f)
	if writeErr == nil {
		return f.Commit()
	}
	if size, _ := f.Seek(0, io.SeekEnd); keepPartial && size > 0 {
		_ = f.Commit() // the first failure is the one to report
	}
	return writeErr
}

// writeInPlace is for a device or a pipe, which cannot be replaced.
func writeInPlace(path string, write func(io.Writer) error) error {
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	writeErr := write(f)
	return errors.Join(writeErr, f.Close())
}

// unfinishedPrefix begins the name of a folder while writeFolder fills it.
const unfinishedPrefix = ".talkstick-unfinished-"

// writeFolder has a folder appear whole and durable, or not at all. fill must sync the files that it writes.
func writeFolder(path string, fill func(dir string) error) error {
	path, err := filepath.Abs(path)
	if err != nil {
		return err
	}
	entries, err := os.ReadDir(path)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	if len(entries) > 0 {
		return fmt.Errorf("%s is not empty; name a new folder", path)
	}
	removeAbandoned(filepath.Dir(path))
	dir, err := os.MkdirTemp(filepath.Dir(path), unfinishedPrefix+"*")
	if err != nil {
		return err
	}
	unlock, _ := lockUnfinished(dir)
	defer unlock()
	defer os.RemoveAll(dir) //nolint:errcheck // it is gone already if all went well
	if err := fill(dir); err != nil {
		return err
	}
	_ = os.Remove(path) // an empty one; if it stays, the next step says why
	return atomicfile.Rename(dir, path)
}

// printLine prints one line to stdout, with whatever a terminal would act on escaped.
func printLine(format string, args ...any) {
	fmt.Println(replay.Printable(fmt.Sprintf(format, args...)))
}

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
