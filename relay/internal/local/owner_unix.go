//go:build unix

package local

import (
	"os"
	"path/filepath"
	"syscall"
)

// GiveToOwner hands a file that root has made in a data folder to that folder's owner, whose relay must read it.
func GiveToOwner(f *os.File) error {
	folder, err := os.Stat(filepath.Dir(f.Name()))
	if err != nil || os.Geteuid() != 0 {
		return err
	}
	if owner := folder.Sys().(*syscall.Stat_t); owner.Uid != 0 {
		return f.Chown(int(owner.Uid), int(owner.Gid))
	}
	return nil
}
