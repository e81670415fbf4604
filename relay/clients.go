package relay

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"strings"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/relay/internal/api"
	"github.com/talkstick/talkstick/relay/internal/cluster"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/compliance"
	"github.com/talkstick/talkstick/relay/internal/directory"
	"github.com/talkstick/talkstick/relay/internal/local"
	"github.com/talkstick/talkstick/relay/internal/metrics"
	"github.com/talkstick/talkstick/relay/internal/settings"
)

// LocalClient returns an HTTP client for the API of the relay that is running on a data folder.
// It needs no token, only the right to read that folder, and ignores the host of a URL.
func LocalClient(data string) *http.Client {
	return &http.Client{Transport: &http.Transport{
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) { return local.Dial(ctx, data) },
	}}
}

// OfflineClient is LocalClient for a data folder that no relay is running on. It serves the API
// within this process until release is called, and refuses whatever would change the journal.
func OfflineClient(data string) (client *http.Client, release func() error, err error) {
	store, err := bolt.Open(data, bolt.Options{ReadOnly: true})
	if err != nil {
		return nil, nil, err
	}
	server, err := offlineAPI(data, store)
	if err != nil {
		store.Close()
		return nil, nil, err
	}
	client, stop := server.ServeInProcess()
	release = func() error {
		stop()
		return store.Close()
	}
	return client, release, nil
}

// URIs returns those of the users and of the groups that a journal keeps, by their ids in lower case.
// Both are empty if that part of it cannot be read.
func URIs(store journal.Store) (users, groups map[string]string) {
	all := directory.New(directory.Config{
		File: new(settings.Directory), Store: store, Logger: slog.New(slog.DiscardHandler),
	})
	all.Refresh()
	users = map[string]string{}
	for _, user := range all.View().Users() {
		users[strings.ToLower(user.ID)] = user.URI
	}
	groups = map[string]string{}
	for _, group := range all.View().Groups() {
		groups[strings.ToLower(group.ID)] = group.URI
	}
	return users, groups
}

func offlineAPI(data string, store *bolt.Store) (*api.Server, error) {
	membership, err := cluster.ReadMembership(data)
	if err != nil {
		return nil, err
	}
	node := cluster.Stopped{
		Only: shards.Only{Name: membership.Shard, Store: store}, Dir: data, Node: store.Position().Node,
	}
	logger := slog.New(slog.DiscardHandler)
	service, err := compliance.New(compliance.Config{
		Dir: data, Node: node.Node, Store: store, Logger: logger, Offline: true,
	})
	if err != nil {
		return nil, err
	}
	service.Attach(node)
	users := directory.New(directory.Config{File: new(settings.Directory), Store: store, Log: service, Logger: logger})
	users.Refresh()
	return &api.Server{
		Node: node, Store: store, Shards: node, Compliance: service, Directory: users,
		Metrics: metrics.New(), Logger: logger,
	}, nil
}
