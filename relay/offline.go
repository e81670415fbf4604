package relay

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"

	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/relay/internal/api"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/desk"
	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/metrics"
)

// OfflineClient is LocalClient for a data folder that no relay is running on. It serves the API
// within this process until release is called, and refuses whatever would change the journal.
func OfflineClient(data string) (client *http.Client, release func() error, err error) {
	store, err := bolt.Open(data, bolt.Options{ReadOnly: true})
	if err != nil {
		return nil, nil, err
	}
	node, logger := stopped{shards.Only{Store: store}, data, store.Position().Node}, slog.New(slog.DiscardHandler)
	folder, folderErr := loadMembership(data)
	office, err := desk.New(desk.Config{Dir: data, Node: node.name, Store: store, Logger: logger, Offline: true})
	if err != nil || folderErr != nil {
		store.Close()
		return nil, nil, errors.Join(folderErr, err)
	}
	node.Name = folder.Shard
	office.Attach(node)
	handlers := api.Server{Node: node, Store: store, Shards: node, Desk: office, Metrics: metrics.New(), Logger: logger}
	server, pipes := &http.Server{Handler: handlers.LocalHandler()}, &pipeListener{conns: make(chan net.Conn), closed: make(chan struct{})}
	go server.Serve(pipes) //nolint:errcheck // it returns only once closed
	return &http.Client{Transport: &http.Transport{DialContext: pipes.dial}}, func() error { server.Close(); return store.Close() }, nil
}

// stopped is the node of a folder that has no relay.
type stopped struct {
	shards.Only
	data, name string
}

func (s stopped) Ready() error {
	return fmt.Errorf("%w: none is running on %s, and this needs one", engine.ErrUnavailable, s.data)
}

func (s stopped) Health() api.Health                                   { return api.Health{Role: "stopped", Node: s.name} }
func (s stopped) Handover(context.Context, string) error               { return s.Ready() }
func (s stopped) Retire(context.Context, string, string) error         { return s.Ready() }
func (s stopped) Do(context.Context, func(*engine.Engine) error) error { return s.Ready() }

// pipeListener is a listener that only this process can reach.
type pipeListener struct {
	conns  chan net.Conn
	closed chan struct{}
	once   sync.Once
}

func (l *pipeListener) dial(context.Context, string, string) (net.Conn, error) {
	ours, theirs := net.Pipe()
	select {
	case l.conns <- theirs:
		return ours, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Close() error   { l.once.Do(func() { close(l.closed) }); return nil }
func (l *pipeListener) Addr() net.Addr { return &net.UnixAddr{Name: "pipe"} }
