// Package bus is a relay's side of NATS: its connections, and its shard's JetStream stream.
//
// It keeps a connection to every server, so that the loss of one costs no time to reconnect,
// and so that a relay can tell how many of them it still reaches.
//
// The stream is the shard's log: batch n is message n, and the server takes each number once, which is the fence.
// A data folder may follow a stream only if it holds a beginning of it, which chain.go checks at every batch.
//
// Start with Connect, then Bus.Join and Stream.Append.
package bus

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/url"
	"slices"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"golang.org/x/mod/semver"
)

// oldestServer is the first release that can be told which server is to lead a stream.
const oldestServer = "v2.11"

// ErrUnreachable is the error while no server is connected.
var ErrUnreachable = errors.New("no NATS server is reachable")

var errNoJetStream = errors.New("has no JetStream")

// Config says how to reach NATS.
type Config struct {
	URLs   []*url.URL
	Name   string
	Token  string        // optional
	Access []nats.Option // any other credentials, and TLS
	Logger *slog.Logger
}

// Bus is safe for concurrent use.
type Bus struct {
	links     []*link
	preferred atomic.Int64 // the link that requests go through, unless it is down or silent
	logger    *slog.Logger
}

// Connect waits until one of the servers is up, and goes on trying the others for ever.
// It fails if a server answers, but is too old, takes only small messages or refuses the credentials,
// or if none has JetStream.
func Connect(ctx context.Context, config Config) (*Bus, error) {
	options := config.options()
	if err := config.awaitServer(ctx, options); err != nil {
		return nil, err
	}
	b := &Bus{logger: config.Logger}
	for _, address := range config.URLs {
		l, err := dial(address, options, config.Logger)
		if err != nil {
			b.Close()
			return nil, fmt.Errorf("NATS at %s: %w", address.Host, err)
		}
		b.links = append(b.links, l)
	}
	return b, nil
}

func (c *Config) options() []nats.Option {
	options := []nats.Option{
		nats.Name("talkstick " + c.Name),
		nats.MaxReconnects(-1),
		nats.ReconnectWait(50 * time.Millisecond),
		nats.ReconnectJitter(20*time.Millisecond, 200*time.Millisecond),
		nats.PingInterval(time.Second),
		nats.MaxPingsOutstanding(3),
		nats.FlusherTimeout(time.Second),
		nats.ReconnectBufSize(-1), // what cannot be sent now must not be sent later
	}
	if len(c.URLs) > 1 {
		options = append(options, nats.IgnoreDiscoveredServers()) // each link must stay with its own server
	}
	if c.Token != "" {
		options = append(options, nats.Token(c.Token))
	}
	return append(options, c.Access...)
}

func (c *Config) awaitServer(ctx context.Context, options []nats.Option) error {
	withoutJetStream := map[*url.URL]bool{}
	for attempt := 0; ; attempt++ {
		address := c.URLs[attempt%len(c.URLs)]
		conn, err := nats.Connect(address.String(), options...)
		switch {
		case err == nil:
			err := checkServer(conn, address.Host)
			conn.Close()
			if !errors.Is(err, errNoJetStream) {
				return err
			}
			withoutJetStream[address] = true // perhaps only while its disk is full, and then another will do
			if len(withoutJetStream) == len(c.URLs) {
				return err
			}
		case errors.Is(err, nats.ErrAuthorization):
			return fmt.Errorf("NATS at %s refuses this relay's credentials; "+
				"give them in TALKSTICK_NATS_TOKEN, the URL or the settings file", address.Host)
		case !isDown(err):
			return fmt.Errorf("NATS at %s: %w", address.Host, err)
		case attempt == len(c.URLs)-1:
			c.Logger.Info("waiting for NATS to come up", "error", err)
		}
		if err := pause(ctx, 50*time.Millisecond); err != nil {
			return err
		}
	}
}

func isDown(err error) bool {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Op != "remote error" // which is a TLS alert
	}
	return errors.Is(err, nats.ErrNoServers) || errors.Is(err, io.EOF) || errors.Is(err, nats.ErrTimeout)
}

func checkServer(conn *nats.Conn, host string) error {
	if version := conn.ConnectedServerVersion(); semver.Compare("v"+version, oldestServer) < 0 {
		return fmt.Errorf("NATS at %s is version %.40q, and %s or later is needed; "+
			"upgrade it, or run `talkstick nats`", host, version, oldestServer[1:])
	}
	if enabled, _ := conn.ConnectedServerJetStream(); !enabled {
		return fmt.Errorf("NATS at %s %w; start it with --jetstream, or run `talkstick nats`", host, errNoJetStream)
	}
	return checkPayloadLimit(conn, host)
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}

// Links returns the number of connections.
func (b *Bus) Links() int { return len(b.links) }

// Conn returns the connection that is most likely to work: a server that has gone silent
// stays connected for seconds, but its broadcasts stop at once.
func (b *Bus) Conn() (*nats.Conn, error) {
	const margin = int64(100 * time.Millisecond) // so that it does not flit between links that all work
	var best *link
	first := int(b.preferred.Load())
	for i := range b.links {
		l := b.links[(first+i)%len(b.links)]
		if l.up.Load() && (best == nil || l.heard.Load() > best.heard.Load()+margin) {
			best = l
		}
	}
	if best == nil {
		return nil, ErrUnreachable
	}
	return best.Conn, nil
}

// passOver sends later requests through the next server, after JetStream has failed one that went through conn.
// A server that has lost its routes looks well in every other way: it takes clients, and echoes their broadcasts.
func (b *Bus) passOver(conn *nats.Conn) {
	failed := slices.IndexFunc(b.links, func(l *link) bool { return l.Conn == conn })
	b.preferred.Store(int64((failed + 1) % len(b.links)))
}

// Broadcast publishes through every server that is connected, and never waits.
func (b *Bus) Broadcast(subject string, data []byte) {
	for _, l := range b.links {
		l.post(subject, data)
	}
}

// Listen passes on what is broadcast, as it comes through each link.
func (b *Bus) Listen(subject string, receive func(link int, data []byte)) error {
	for i, l := range b.links {
		_, err := l.Subscribe(subject, func(m *nats.Msg) {
			l.heard.Store(time.Now().UnixNano())
			receive(i, m.Data)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Serve answers each request once, whichever link it comes through. A nil answer is not sent.
func (b *Bus) Serve(subject, server string, answer func(request []byte) []byte) error {
	for _, l := range b.links {
		_, err := l.QueueSubscribe(subject, server, func(m *nats.Msg) {
			if reply := answer(m.Data); reply != nil {
				_ = respond(m, reply) // the caller asks again
			}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Request waits for the first answer. It asks once, and once more if that answer is too long for one message.
func (b *Bus) Request(ctx context.Context, subject string, request []byte) (*nats.Msg, error) {
	conn, err := b.Conn()
	if err != nil {
		return nil, err
	}
	answer, err := conn.RequestWithContext(ctx, subject, request)
	if err == nil && piecesAfter(answer) > 0 {
		return requestLong(ctx, conn, subject, request)
	}
	return answer, err
}

// Close sends what is left, and disconnects.
func (b *Bus) Close() {
	for _, l := range b.links {
		close(l.outbox)
	}
	for _, l := range b.links {
		<-l.closed
	}
}
