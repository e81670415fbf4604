package atomicfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// pendingFile stands in for renameio.PendingFile, which does not exist on Windows.
type pendingFile struct {
	*os.File
	target  string
	renamed bool
}

func newPendingFile(path string, perm fs.FileMode) (*pendingFile, error) {
	f, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path))
	if err != nil {
		return nil, err
	}
	pending := &pendingFile{File: f, target: path}
	if err := f.Chmod(perm); err != nil {
		return nil, errors.Join(err, pending.Cleanup())
	}
	return pending, nil
}

func (p *pendingFile) CloseAtomicallyReplace() error {
	if err := p.Sync(); err != nil {
		return err
	}
	if err := p.Close(); err != nil {
		return err
	}
	if err := os.Rename(p.Name(), p.target); err != nil {
		return err
	}
	p.renamed = true
	return nil
}

func (p *pendingFile) Cleanup() error {
	if p.renamed {
		return nil
	}
	p.Close()
	return os.Remove(p.Name())
}

// syncPath does nothing: Windows flushes neither a folder nor a file that is open only for reading.
func syncPath(string) error { return nil }
