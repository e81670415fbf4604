//go:build unix

package keyring

import (
	"io/fs"
	"os"
	"syscall"
)

func copyAccess(to *os.File, from fs.FileInfo) error {
	if owner, known := from.Sys().(*syscall.Stat_t); known {
		if err := to.Chown(int(owner.Uid), int(owner.Gid)); err != nil {
			return err
		}
	}
	return to.Chmod(from.Mode().Perm())
}
