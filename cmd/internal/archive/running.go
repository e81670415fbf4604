package archive

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/relay"
	"github.com/talkstick/talkstick/relay/apiclient"
)

// folderRemote calls through a client that is tied to a data folder, and so needs no host and no token.
func folderRemote(ctx context.Context, client *http.Client) *Remote {
	return &Remote{ctx: ctx, client: apiclient.Client{URL: "http://relay", HTTP: client}}
}

// OpenRunning returns the API of the relay that is running on a data folder.
func OpenRunning(ctx context.Context, dir string) (*Remote, error) {
	running := folderRemote(ctx, relay.LocalClient(dir))
	if !running.isUp() {
		return nil, fmt.Errorf("no relay is running on %s", dir)
	}
	return running, nil
}

// OpenAPI returns the API of a data folder, which this process serves itself if no relay is running there.
func OpenAPI(ctx context.Context, dir string) (*Remote, error) {
	running := folderRemote(ctx, relay.LocalClient(dir))
	if running.isUp() {
		return running, nil
	}
	client, release, err := relay.OfflineClient(dir)
	// A relay that is still starting has the lock, and answers in a moment.
	if errors.Is(err, bolt.ErrInUse) && running.isUp() {
		return running, nil
	}
	if err != nil {
		return nil, err
	}
	offline := folderRemote(ctx, client)
	offline.release = release
	return offline, nil
}
