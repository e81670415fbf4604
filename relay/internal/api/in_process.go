package api

import (
	"context"
	"net"
	"net/http"
	"sync"
)

// ServeInProcess serves the API, without tokens, to the client that it returns and to nobody else.
func (s *Server) ServeInProcess() (client *http.Client, stop func()) {
	listener := &pipeListener{conns: make(chan net.Conn), closed: make(chan struct{})}
	server := &http.Server{Handler: s.LocalHandler()}
	go server.Serve(listener) //nolint:errcheck // it returns only once closed
	client = &http.Client{Transport: &http.Transport{DialContext: listener.dial}}
	return client, func() { server.Close() }
}

// pipeListener is a listener that only this process can reach.
type pipeListener struct {
	conns     chan net.Conn
	closed    chan struct{}
	closeOnce sync.Once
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

func (l *pipeListener) Close() error {
	l.closeOnce.Do(func() { close(l.closed) })
	return nil
}

func (l *pipeListener) Addr() net.Addr { return &net.UnixAddr{Name: "pipe"} }
