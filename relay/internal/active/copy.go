package active

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/talkstick/talkstick/relay/internal/local"
)

func (m *Manager) copyMarker() string { return filepath.Join(m.Settings.Data, local.CopyMarker) }

// isCopy reports whether the data folder may be a backup or a salvage that no relay has yet run on.
func (m *Manager) isCopy() bool {
	_, err := os.Lstat(m.copyMarker())
	return !errors.Is(err, fs.ErrNotExist)
}

// adoptCopy makes the folder an original, once it is durable that the calls which came back with it are over.
func (r *Role) adoptCopy(ctx context.Context) {
	if err := r.Driver.Sync(ctx); err != nil {
		return // the next start sees to it
	}
	if err := os.Remove(r.manager.copyMarker()); err != nil {
		r.manager.Logger.Warn("each restart ends the encrypted calls until this file is removed", "error", err)
	}
}
