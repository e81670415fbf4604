// Package natsd runs an embedded NATS server with the settings that a journal needs.
//
// Whatever a configuration file says, JetStream is on and each write is synced before it is acknowledged.
// A folder serves one server at a time. A server on an empty folder joins a cluster only when that can undo no write,
// and one whose disk has failed restarts when it can write again. Start reading at Run.
package natsd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"golang.org/x/sys/unix"
)

// Config describes one server.
type Config struct {
	Data, Name      string
	Listen, Cluster Address
	Routes          []Address
	File            string // a nats-server configuration, for whatever is not here
	Token           string // that clients and the other servers must give
	Logger          *slog.Logger

	// ElectionTimeout is the least silence after which a leader is replaced. Zero keeps nats-server's own.
	// Any other value holds for the whole process, in which no other server may run.
	ElectionTimeout time.Duration
}

// Address is a host and a port.
type Address struct {
	Host string
	Port int
}

// UnmarshalText parses HOST:PORT.
func (a *Address) UnmarshalText(text []byte) error {
	host, port, err := net.SplitHostPort(string(text))
	number, portErr := strconv.ParseUint(port, 10, 16)
	if err != nil || portErr != nil || number == 0 {
		return fmt.Errorf("%q is not HOST:PORT", text)
	}
	*a = Address{cmp.Or(host, "0.0.0.0"), int(number)}
	return nil
}

func (a Address) String() string { return net.JoinHostPort(a.Host, strconv.Itoa(a.Port)) }

// Run serves until ctx is done.
func Run(ctx context.Context, config Config) error {
	options, err := config.options()
	if err != nil {
		return err
	}
	unlock, err := lock(config.Data)
	if err != nil {
		return err
	}
	defer unlock()
	clustered := options.Cluster.Port != 0
	if clustered && config.ElectionTimeout != 0 {
		if err := shorten(raftTimers(config.ElectionTimeout)); err != nil {
			config.Logger.Warn("elections keep nats-server's own times, of several seconds", "reason", err)
		}
	}
	if clustered && isEmpty(config.Data) {
		if err := config.awaitAdmission(ctx, options); err != nil {
			return err
		}
	}
	restartWait := minRestartWait
	for ctx.Err() == nil {
		began := time.Now()
		if err := config.serve(ctx, restartWait); !errors.Is(err, errDisk) {
			return err
		}
		restartWait = min(2*restartWait, maxRestartWait)
		if time.Since(began) > time.Minute {
			restartWait = minRestartWait
		}
	}
	return nil
}

// serve runs the server once. It returns errDisk when a write has failed, and the folder can be written again.
func (c *Config) serve(ctx context.Context, restartWait time.Duration) error {
	options, err := c.options() // afresh, since a server changes those that it is given
	if err != nil {
		return err
	}
	log := newLogger(c.Logger)
	s, err := start(ctx, options, log)
	if err != nil && isDiskFailure(err.Error()) {
		c.Logger.Error("NATS cannot start, and tries again when its disk can be written", "error", err)
		awaitRoom(ctx, c.Data, restartWait)
		return errDisk
	}
	if err != nil {
		return err
	}
	defer stop(s)
	c.announce(options)
	select {
	case <-ctx.Done():
		return nil
	case err := <-log.fatal:
		return err
	case err := <-log.diskFailed:
		// Meanwhile it carries the relays' heartbeats, and their requests to the other servers.
		c.Logger.Error("JetStream has failed, and restarts when its disk can be written", "data", c.Data)
		awaitRoom(ctx, c.Data, restartWait)
		return err
	}
}

// start returns a server that takes connections, unless ctx is done first.
func start(ctx context.Context, options *server.Options, log logger) (*server.Server, error) {
	s, err := server.NewServer(options)
	if err != nil {
		return nil, err
	}
	s.SetLogger(log, false, false)
	s.Start()
	for len(log.fatal) == 0 {
		if ctx.Err() != nil || s.ReadyForConnections(50*time.Millisecond) {
			return s, nil
		}
	}
	stop(s)
	return nil, <-log.fatal
}

func stop(s *server.Server) {
	s.Shutdown()
	s.WaitForShutdown()
}

func (c *Config) options() (*server.Options, error) {
	o := new(server.Options)
	if c.File != "" {
		if err := o.ProcessConfigFile(c.File); err != nil {
			return nil, err
		}
	}
	o.ServerName = c.Name
	o.Host = c.Listen.Host
	o.Port = c.Listen.Port
	o.NoSigs = true
	o.JetStream = true
	o.StoreDir = c.Data
	o.SyncAlways = true // by default a server acknowledges at once, and syncs only every two minutes
	o.MaxPayload = cmp.Or(o.MaxPayload, 8<<20)
	o.Authorization = cmp.Or(o.Authorization, c.Token)
	if o.JetStreamMaxStore <= 0 {
		// The default is a share of what is free at the start, which after a full disk is next to nothing.
		o.JetStreamMaxStore = 1 << 50
	}
	// After a partition, a route that is kept would sit in TCP's backoff for about as long again.
	o.Cluster.PingInterval = cmp.Or(o.Cluster.PingInterval, time.Second)
	o.Cluster.MaxPingsOut = cmp.Or(o.Cluster.MaxPingsOut, 3)
	if c.Cluster == (Address{}) {
		return o, nil
	}
	o.Cluster.Name = cmp.Or(o.Cluster.Name, "talkstick")
	o.Cluster.Host = c.Cluster.Host
	o.Cluster.Port = c.Cluster.Port
	if c.Token != "" && o.Cluster.Username == "" {
		o.Cluster.Username = "talkstick"
		o.Cluster.Password = c.Token
	}
	for _, peer := range c.Routes {
		route := &url.URL{Scheme: "nats-route", Host: peer.String()}
		if o.Cluster.Username != "" {
			route.User = url.UserPassword(o.Cluster.Username, o.Cluster.Password)
		}
		o.Routes = append(o.Routes, route)
	}
	return o, nil
}

func (c *Config) announce(o *server.Options) {
	c.Logger.Info("NATS started", "name", c.Name, "listen", c.Listen, "data", c.Data)
	loopback := c.Listen.Host == "localhost" || net.ParseIP(c.Listen.Host).IsLoopback()
	if o.Authorization == "" && c.File == "" && !loopback {
		c.Logger.Warn("whoever reaches this server can read and write the journal; set TALKSTICK_NATS_TOKEN")
	}
}

// lock keeps a second server out of the folder, which nats-server itself does not.
func lock(dir string) (unlock func(), err error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	f, err := os.OpenFile(filepath.Join(dir, "nats.lock"), os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, err
	}
	err = unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB)
	if errors.Is(err, unix.EWOULDBLOCK) {
		err = fmt.Errorf("%s is in use by another NATS server", dir)
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return func() { f.Close() }, nil
}
