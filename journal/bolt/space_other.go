//go:build !linux && !darwin

package bolt

// diskSpace is not known on this system, so no reserve is kept.
func diskSpace(string) (free, size int64) { return 0, 0 }
