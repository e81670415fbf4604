package api

import (
	"net/http"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
)

// catalog is the sessions of every shard that a request may see, as a replay.Catalog and a journal.Source.
type catalog struct {
	server  *Server
	request *http.Request
	stores  map[string]journal.Store // by session
}

func (s *Server) catalogFor(r *http.Request) *catalog {
	return &catalog{server: s, request: r, stores: map[string]journal.Store{}}
}

func (c *catalog) List(q projector.Query) (projector.Page, error) {
	all, err := c.server.shardsOf(c.request)
	if err != nil {
		return projector.Page{}, err
	}
	return shards.List(all, q)
}

func (c *catalog) UserURI(id string) string {
	if user, err := c.server.Directory.View().User(id); err == nil {
		return user.URI
	}
	return ""
}

func (c *catalog) GroupURI(id string) string {
	if group, err := c.server.Directory.View().Group(id); err == nil {
		return group.URI
	}
	return ""
}

// storeOf stays with the store in which it has first found a session.
func (c *catalog) storeOf(id string) (journal.Store, error) {
	if store := c.stores[id]; store != nil {
		return store, nil
	}
	store, err := c.server.storeOfSession(c.request, id)
	if err == nil {
		c.stores[id] = store
	}
	return store, err
}

func (c *catalog) Segments(stream journal.Stream, from uint64, visit func(*journal.Segment) error) error {
	store, err := c.storeOf(stream.Name())
	if err != nil {
		return err
	}
	return cancellableSource{c.request.Context(), store}.Segments(stream, from, visit)
}
