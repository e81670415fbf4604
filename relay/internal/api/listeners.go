package api

import (
	"context"
	"crypto/tls"
	"fmt"
	"log"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/talkstick/talkstick/relay/internal/local"
	"github.com/talkstick/talkstick/relay/internal/settings"
)

// MaxConnections is the limit of each of the two listeners.
const MaxConnections = 4096

// Listeners are the API's two: one on the network, and a socket in the data folder.
type Listeners struct {
	URL string // of the one on the network

	network, socket net.Listener
	servers         []*http.Server
	endStreams      context.CancelFunc
}

// Listen binds without serving, so that a port in use is found before any session is resumed.
func Listen(s *settings.Settings, logger *slog.Logger) (*Listeners, error) {
	network, err := net.Listen("tcp", s.API.Address)
	if err != nil {
		return nil, fmt.Errorf("the API: %w", err)
	}
	l := &Listeners{URL: "http://" + network.Addr().String(), network: network}
	if s.API.TLS {
		l.URL = "https://" + network.Addr().String()
		l.network = tls.NewListener(network, s.TLS)
	}
	if s.API.Exposed {
		logger.Warn("the API is served in the clear off loopback, so whoever sees that network can take its tokens")
	}
	l.socket, err = local.Listen(s.Data)
	if err != nil {
		network.Close()
		return nil, err
	}
	return l, nil
}

// Serve answers in the background until Close.
func (l *Listeners) Serve(s *Server) {
	base, cancel := context.WithCancel(context.Background())
	l.endStreams = cancel
	start := func(listener net.Listener, handler http.Handler) {
		server := &http.Server{
			Handler:           handler,
			ReadHeaderTimeout: 10 * time.Second,
			IdleTimeout:       2 * time.Minute,
			MaxHeaderBytes:    32 << 10,
			BaseContext:       func(net.Listener) context.Context { return base },
			ErrorLog:          log.New(serverLog{s.Logger}, "", 0),
			ConnState:         newConnLimiter(MaxConnections).track,
		}
		l.servers = append(l.servers, server)
		go server.Serve(listener) //nolint:errcheck // it returns only once closed
	}
	start(l.network, s.Handler())
	start(l.socket, s.LocalHandler())
}

// Close gives the answers that are on their way a second to get out.
func (l *Listeners) Close() {
	if l.endStreams != nil {
		l.endStreams()
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	for _, server := range l.servers {
		if err := server.Shutdown(ctx); err != nil {
			server.Close()
		}
	}
	l.network.Close()
	l.socket.Close()
}

// serverLog keeps strangers, whose handshakes fail at will, from filling the log.
type serverLog struct{ logger *slog.Logger }

func (l serverLog) Write(line []byte) (int, error) {
	if text := strings.TrimSpace(string(line)); strings.HasPrefix(text, "http: TLS handshake error") {
		l.logger.Debug(text)
	} else {
		l.logger.Warn(text)
	}
	return len(line), nil
}
