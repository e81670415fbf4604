// Package natsd runs an embedded NATS server with the settings that a journal needs.
//
// Whatever a configuration file says, JetStream is on and each write is synced before it is acknowledged.
// A folder serves one server at a time. Start reading at Run.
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
	s, err := server.NewServer(options)
	if err != nil {
		return err
	}
	failed := make(chan error, 1)
	s.SetLogger(logger{config.Logger, failed}, false, false)
	s.Start()
	defer s.WaitForShutdown()
	defer s.Shutdown()
	for len(failed) == 0 && ctx.Err() == nil {
		if s.ReadyForConnections(50 * time.Millisecond) {
			break
		}
	}
	if len(failed) == 0 {
		config.announce(options)
	}
	select {
	case err = <-failed:
	case <-ctx.Done():
	}
	return err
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

// logger passes on the server's log. Its notices are mostly a banner, and so count as debugging.
type logger struct {
	*slog.Logger
	failed chan<- error
}

func (l logger) Noticef(format string, v ...any) { l.Debug(fmt.Sprintf(format, v...)) }
func (l logger) Warnf(format string, v ...any)   { l.Warn(fmt.Sprintf(format, v...)) }
func (l logger) Errorf(format string, v ...any)  { l.Error(fmt.Sprintf(format, v...)) }
func (logger) Debugf(string, ...any)             {}
func (logger) Tracef(string, ...any)             {}

func (l logger) Fatalf(format string, v ...any) {
	select {
	case l.failed <- fmt.Errorf(format, v...):
	default:
	}
}
