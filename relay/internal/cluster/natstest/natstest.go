// Package natstest runs a NATS server within a test, on loopback and with JetStream.
package natstest

import (
	"net/url"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// Server runs until its test ends, or until Shutdown.
type Server struct {
	*server.Server
	URL *url.URL
}

// Start returns once the server takes connections. Each function may change its options first.
func Start(t testing.TB, adjust ...func(*server.Options)) Server {
	t.Helper()
	options := &server.Options{
		Host: "127.0.0.1", Port: server.RANDOM_PORT, JetStream: true, StoreDir: t.TempDir(), NoSigs: true, NoLog: true,
	}
	for _, change := range adjust {
		change(options)
	}
	s, err := server.NewServer(options)
	if err != nil {
		t.Fatal(err)
	}
	s.Start()
	t.Cleanup(func() {
		s.Shutdown()
		s.WaitForShutdown()
	})
	if !s.ReadyForConnections(time.Minute) {
		t.Fatal("the NATS server does not start")
	}
	return Server{Server: s, URL: &url.URL{Scheme: "nats", Host: s.Addr().String()}}
}
