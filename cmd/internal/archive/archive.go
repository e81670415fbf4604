// Package archive opens a journal for the commands that read one, wherever it is: in a data
// folder, behind the relay that has that folder locked, or behind a URL.
//
// Opening a folder never creates or changes its journal. Start reading at OpenFolder.
package archive

import (
	"context"
	"errors"
	"sync"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/replay"
	"github.com/talkstick/talkstick/relay"
)

// Archive is a journal that is open for reading.
type Archive interface {
	journal.Source
	replay.Catalog
	Close() error
}

// OpenFolder opens the journal in a data folder, whether or not a relay is running on it.
func OpenFolder(ctx context.Context, dir string) (Archive, error) {
	running := folderRemote(ctx, relay.LocalClient(dir))
	if running.isUp() {
		return running, nil
	}
	store, err := bolt.Open(dir, bolt.Options{ReadOnly: true})
	// A relay that is still starting has the lock, and answers in a moment.
	if errors.Is(err, bolt.ErrInUse) && running.isUp() {
		return running, nil
	}
	if err != nil {
		return nil, err
	}
	uris := sync.OnceValues(func() (users, groups map[string]string) { return relay.URIs(store) })
	return Folder{store, uris}, nil
}

// Folder is a journal that this process has opened itself.
type Folder struct {
	*bolt.Store
	uris func() (users, groups map[string]string)
}

// List implements Archive.
func (f Folder) List(q projector.Query) (projector.Page, error) { return projector.List(f.Store, q) }
