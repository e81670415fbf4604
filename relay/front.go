package relay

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

	"github.com/talkstick/talkstick/relay/internal/api"
	"github.com/talkstick/talkstick/relay/internal/local"
)

const maxAPIConnections = 4096

// front is the API with its two listeners: one on the network, one in the data folder.
type front struct {
	api           *api.Server
	url           string
	public, local net.Listener
	servers       []*http.Server
	endStreams    context.CancelFunc
}

// listen binds without serving, so that a port in use is found before any session is resumed.
func (r *relay) listen(options Options) (_ *front, err error) {
	f := new(front)
	at := r.settings.API
	if f.public, err = net.Listen("tcp", at.Address); err != nil {
		return nil, fmt.Errorf("the API: %w", err)
	}
	if f.url = "http://" + f.public.Addr().String(); at.TLS {
		f.url, f.public = "https://"+f.public.Addr().String(), tls.NewListener(f.public, r.settings.TLS)
	}
	if at.Exposed {
		r.logger.Warn("the API is served in the clear off loopback, so whoever sees that network can take its tokens")
	}
	if f.api, err = r.newAPI(options); err == nil {
		f.local, err = local.Listen(r.settings.Data)
	}
	if err != nil {
		f.public.Close()
		return nil, err
	}
	return f, nil
}

func (f *front) serve(node api.Node) {
	f.api.Node = node
	base, cancel := context.WithCancel(context.Background())
	f.endStreams = cancel
	start := func(listener net.Listener, handler http.Handler) {
		server := &http.Server{
			Handler: handler, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 32 << 10,
			BaseContext: func(net.Listener) context.Context { return base },
			ErrorLog:    log.New(serverLog{f.api.Logger}, "", 0), ConnState: newCrowd(maxAPIConnections).track,
		}
		f.servers = append(f.servers, server)
		go server.Serve(listener) //nolint:errcheck // it returns only once closed
	}
	start(f.public, f.api.Handler())
	start(f.local, f.api.LocalHandler())
}

// close lets the answers that are on their way get out.
func (f *front) close() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	for _, server := range f.servers {
		f.endStreams()
		if server.Shutdown(ctx) != nil {
			server.Close()
		}
	}
	f.public.Close()
	f.local.Close()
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
