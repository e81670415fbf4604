//go:build !linux && !darwin

package local

// FreeSpace is not known on this system.
func FreeSpace(string) (free uint64, known bool) { return 0, false }
