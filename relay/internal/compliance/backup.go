package compliance

import (
	"archive/tar"
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/talkstick/talkstick/relay/internal/local"
)

// backupSource is a store that can copy its own files.
type backupSource interface {
	Backup(add func(name string, size int64, content io.WriterTo) error) error
}

// Backup writes the data folder as a tar archive, once the handling log says so. The tokens are
// left out, since the auditor must not get the operator's.
func (s *Service) Backup(ctx context.Context, caller Caller, w io.Writer) error {
	store, ok := s.Store.(backupSource)
	if !ok {
		return errors.ErrUnsupported
	}
	// A folder that has lost a key cannot log this, and is worth saving all the more.
	if s.key.Load() != nil && s.CheckEncryptionKeys() == nil {
		if err := s.log(ctx, Handling{Action: "backed_up", Caller: caller}); err != nil {
			return err
		}
	}
	archive := tar.NewWriter(w)
	add := func(name string, size int64, content io.WriterTo) error {
		header := &tar.Header{Name: name, Size: size, Mode: 0o600, ModTime: s.now().UTC()}
		if err := archive.WriteHeader(header); err != nil {
			return err
		}
		_, err := content.WriteTo(archive)
		return err
	}
	// These go first: a key that is replaced meanwhile is then one that the copied journal knows.
	for _, name := range []string{local.SigningKey, local.PendingHandling, local.Membership} {
		content, err := os.ReadFile(filepath.Join(s.Dir, name))
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err != nil {
			return err
		}
		if err := add(name, int64(len(content)), bytes.NewReader(content)); err != nil {
			return err
		}
	}
	if err := add(local.CopyMarker, 0, bytes.NewReader(nil)); err != nil {
		return err
	}
	if err := store.Backup(add); err != nil {
		return err
	}
	// This goes last, so that it has every key that the copied journal needs.
	name, content, err := s.keyFileForCopy()
	if err != nil {
		return err
	}
	if name != "" {
		if err := add(name, int64(len(content)), bytes.NewReader(content)); err != nil {
			return err
		}
	}
	return archive.Close()
}
