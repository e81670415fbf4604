//go:build !windows

package atomicfile

import (
	"io/fs"
	"os"
	"path/filepath"

	"github.com/google/renameio/v2"
)

type pendingFile = renameio.PendingFile

// newPendingFile overrides two defaults of renameio, which prefers the system's temporary folder
// and applies the umask.
func newPendingFile(path string, perm fs.FileMode) (*pendingFile, error) {
	return renameio.NewPendingFile(path,
		renameio.WithTempDir(filepath.Dir(path)),
		renameio.WithPermissions(perm),
		renameio.IgnoreUmask(),
	)
}

// syncPath flushes a file's content, or a folder's list of names, to the disk. renameio syncs no folder.
func syncPath(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	return f.Sync()
}
