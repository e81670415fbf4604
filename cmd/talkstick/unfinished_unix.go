//go:build linux || darwin

package main

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// lockUnfinished marks a folder as being filled, for as long as this process lives or until unlock is called.
// Where the file system has no locks, nobody else gets one either, and so nothing is removed.
func lockUnfinished(dir string) (unlock func(), locked bool) {
	folder, err := os.Open(dir)
	if err != nil {
		return func() {}, false
	}
	err = syscall.Flock(int(folder.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	return func() { folder.Close() }, err == nil
}

// removeAbandoned removes the unfinished folders in parent whose commands were killed.
func removeAbandoned(parent string) {
	entries, _ := os.ReadDir(parent) // whatever cannot be read or removed is another user's
	for _, entry := range entries {
		if !entry.IsDir() || !strings.HasPrefix(entry.Name(), unfinishedPrefix) {
			continue
		}
		dir := filepath.Join(parent, entry.Name())
		if files, _ := os.ReadDir(dir); len(files) == 0 {
			continue // its command may be just about to lock it
		}
		unlock, abandoned := lockUnfinished(dir)
		if abandoned {
			_ = os.RemoveAll(dir)
		}
		unlock()
	}
}
