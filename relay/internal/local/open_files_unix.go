//go:build linux || darwin

package local

import "syscall"

// openFilesLimit returns the soft limit, which Go has raised to the hard one at the start.
func openFilesLimit() (limit uint64, known bool) {
	var limits syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limits); err != nil {
		return 0, false
	}
	return limits.Cur, true
}
