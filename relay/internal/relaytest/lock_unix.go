//go:build unix

package relaytest

import (
	"os"
	"syscall"
)

// lockFile waits for an exclusive lock, which lasts until the file is closed.
func lockFile(f *os.File) error { return syscall.Flock(int(f.Fd()), syscall.LOCK_EX) }
