//go:build !linux && !darwin

package local

func openFilesLimit() (limit uint64, known bool) { return 0, false }
