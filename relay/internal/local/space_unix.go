//go:build linux || darwin

package local

import "syscall"

// FreeSpace returns the bytes that can still be written in a folder.
func FreeSpace(dir string) (free uint64, known bool) {
	var disk syscall.Statfs_t
	if err := syscall.Statfs(dir, &disk); err != nil {
		return 0, false
	}
	return disk.Bavail * uint64(disk.Bsize), true
}
