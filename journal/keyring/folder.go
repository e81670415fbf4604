package keyring

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// The files by which a data folder has its keys.
const (
	// FileName is the key file itself, or a link to it.
	FileName = "encryption-key"
	// PointerName holds the path of a key file that is kept elsewhere, for commands that are given only the folder.
	PointerName = "encryption-key-path"
)

// ForFolder loads the key file that a data folder points to. If that is not there, as on another host,
// it takes the folder's own.
func ForFolder(dir string) *Ring {
	own := Load(filepath.Join(dir, FileName))
	pointer, err := os.ReadFile(filepath.Join(dir, PointerName))
	if err != nil {
		return own
	}
	elsewhere := Load(strings.TrimRight(string(pointer), "\r\n"))
	if errors.Is(elsewhere.Err(), fs.ErrNotExist) && !errors.Is(own.Err(), fs.ErrNotExist) {
		return own
	}
	return elsewhere
}

// FileForCopy returns the file by which a copy of the data folder finds these keys. A key file that is in the folder
// is copied. One that is kept elsewhere is only pointed to. Without a key file the name is empty.
func (r *Ring) FileForCopy(dir string) (name string, content []byte, err error) {
	if r.path == filepath.Join(dir, FileName) && !isLink(r.path) {
		content, err = os.ReadFile(r.path)
		if errors.Is(err, fs.ErrNotExist) {
			return "", nil, nil
		}
		return FileName, content, err
	}
	path := r.path
	if target, err := filepath.EvalSymlinks(path); err == nil && filepath.Dir(path) == filepath.Clean(dir) {
		path = target
	}
	path, err = filepath.Abs(path)
	return PointerName, []byte(path + "\n"), err
}
