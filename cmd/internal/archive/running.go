package archive

import (
	"context"
	"errors"
	"fmt"
	"net/url"

	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/relay"
)

func localRemote(ctx context.Context, dir string) *Remote {
	return &Remote{ctx: ctx, client: relay.LocalClient(dir), url: "http://relay"}
}

// OpenRunning returns the API of the relay that is running on a data folder.
func OpenRunning(ctx context.Context, dir string) (*Remote, error) {
	running := localRemote(ctx, dir)
	if !running.answers() {
		return nil, fmt.Errorf("no relay is running on %s", dir)
	}
	return running, nil
}

// OpenAPI returns the API of a data folder, which this process serves itself if no relay is running there.
func OpenAPI(ctx context.Context, dir string) (*Remote, error) {
	running := localRemote(ctx, dir)
	if running.answers() {
		return running, nil
	}
	client, release, err := relay.OfflineClient(dir)
	if errors.Is(err, bolt.ErrInUse) && running.answers() {
		return running, nil
	}
	return &Remote{ctx: ctx, client: client, url: running.url, release: release}, err
}

// OnlyShard has every later call ask for one shard, instead of all.
func (r *Remote) OnlyShard(name string) { r.shard = name }

func (r *Remote) narrow(u *url.URL) {
	if query := u.Query(); r.shard != "" {
		query.Set("shard", r.shard)
		u.RawQuery = query.Encode()
	}
}
