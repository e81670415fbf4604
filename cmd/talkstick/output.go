package main

import (
	"cmp"
	"io"
	"os"
	"path/filepath"
)

// writeOutput runs write on stdout, or on a file that appears only if write has given it something.
// A failure thus never destroys a file that was there with nothing to show for it.
func writeOutput(path string, write func(io.Writer) error) error {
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
	f, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return &os.PathError{Op: "create", Path: path, Err: err.(*os.PathError).Err} //nolint:errorlint // CreateTemp returns no other kind
	}
	defer os.Remove(f.Name()) //nolint:errcheck // it is gone already if all went well
	writeErr := write(f)
	size, _ := f.Seek(0, io.SeekEnd)
	if err := f.Close(); err != nil || writeErr != nil && size == 0 {
		return cmp.Or(writeErr, err)
	}
	return cmp.Or(writeErr, os.Rename(f.Name(), path))
}
