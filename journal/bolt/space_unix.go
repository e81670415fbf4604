//go:build linux || darwin

package bolt

import "syscall"

// diskSpace returns the bytes that can still be written on a file's disk, and its size. Both are 0 if not known.
func diskSpace(path string) (free, size int64) {
	var disk syscall.Statfs_t
	if err := syscall.Statfs(path, &disk); err != nil || disk.Bsize <= 0 {
		return 0, 0
	}
	unit := uint64(disk.Bsize)
	const plenty = 1 << 50 // some file systems report sizes that would overflow
	return int64(min(disk.Bavail, plenty/unit) * unit), int64(min(disk.Blocks, plenty/unit) * unit)
}
