// Package atomicfile makes a file or folder appear under its name whole, or not at all.
//
// The content is built under another name, synced, and renamed. The parent folder is then synced
// too, so that the new name survives a power cut. A temporary file lies beside its target, never
// in the system's temporary folder, and has exactly the mode asked for, whatever the umask or
// the mode of the file that it replaces.
//
// On Windows a rename is not promised to be atomic, and a folder cannot be synced.
package atomicfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// WriteFile creates or replaces the file at path.
func WriteFile(path string, data []byte, perm fs.FileMode) error {
	f, err := Create(path, perm)
	if err != nil {
		return err
	}
	defer f.Abort()
	if _, err := f.Write(data); err != nil {
		return err
	}
	return f.Commit()
}

// File is a temporary file that takes its target's name on Commit. End it with Commit or Abort, not Close.
type File struct {
	*os.File
	target  string
	pending *pendingFile
}

// Create begins a file that is to create or replace the one at path. The caller should defer Abort.
func Create(path string, perm fs.FileMode) (*File, error) {
	pending, err := newPendingFile(path, perm)
	if err != nil {
		// The temporary name would mean nothing to the user.
		if cause, ok := errors.AsType[*fs.PathError](err); ok {
			err = cause.Err
		}
		return nil, &fs.PathError{Op: "create", Path: path, Err: err}
	}
	return &File{File: pending.File, target: path, pending: pending}, nil
}

// Commit closes the file and gives it its target's name, durably.
func (f *File) Commit() error {
	if err := f.pending.CloseAtomicallyReplace(); err != nil {
		return err
	}
	return syncPath(filepath.Dir(f.target))
}

// Abort closes and removes the temporary file, and leaves the target as it was.
// It does nothing once Commit has renamed the file.
func (f *File) Abort() {
	_ = f.pending.Cleanup() // at worst a hidden file stays behind
}

// Rename gives its final name to a file or folder that was built under another, durably.
// It syncs from itself, but not the files in a folder: whoever wrote those must have synced them.
func Rename(from, to string) error {
	if err := syncPath(from); err != nil {
		return err
	}
	if err := os.Rename(from, to); err != nil {
		return err
	}
	return syncPath(filepath.Dir(filepath.Clean(to)))
}
