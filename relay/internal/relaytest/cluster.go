package relaytest

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// LongTimeout is the cluster setting that keeps a test on a loaded machine from seeing takeovers that it did not cause.
const LongTimeout = "timeout: 2s"

// Cluster is one or three NATS servers, and the media ports that its relays have in common.
// The servers and the relays are all processes.
type Cluster struct {
	T       testing.TB
	Ports   Ports // 0 to 7 are for media, 8 to 13 for NATS
	Servers []*NATS
}

// NATS is a "talkstick nats".
type NATS struct {
	*Process
	Name, Address string
	Args          []string // the command line for the next start

	t testing.TB
}

// NewNATS prepares a server. It has nats-server's own long election times, so that a loaded machine causes no election.
func NewNATS(t testing.TB, name, address string) *NATS {
	args := []string{"nats", "--data", t.TempDir(), "--name", name, "--listen", address, "--election-timeout", "0"}
	return &NATS{Name: name, Address: address, Args: args, t: t}
}

// Start runs the server, again if need be, and does not wait for it.
func (s *NATS) Start(env ...string) {
	s.t.Helper()
	cmd := Cmd(s.t, s.Args...)
	cmd.Env = append(cmd.Env, env...)
	cmd.Env = append(cmd.Env, "GORACE=halt_on_error=0") // a race within nats-server is not ours to fail on
	s.Process = Background(s.t, cmd)
}

// NewCluster prepares that many servers.
func NewCluster(t testing.TB, servers int) *Cluster {
	t.Helper()
	ports := ReservePorts(t)
	c := &Cluster{T: t, Ports: ports}
	routes := ports.Address(11) + "," + ports.Address(12) + "," + ports.Address(13)
	for i := range servers {
		s := NewNATS(t, fmt.Sprintf("nats-%d", i), ports.Address(8+i))
		if servers > 1 {
			s.Args = append(s.Args, "--cluster", ports.Address(11+i), "--routes", routes)
		}
		c.Servers = append(c.Servers, s)
	}
	return c
}

// StartCluster runs that many servers.
func StartCluster(t testing.TB, servers int) *Cluster {
	t.Helper()
	c := NewCluster(t, servers)
	for _, s := range c.Servers {
		s.Start()
	}
	return c
}

// Addresses lists the servers' addresses for clients.
func (c *Cluster) Addresses() (all []string) {
	for _, s := range c.Servers {
		all = append(all, s.Address)
	}
	return all
}

// Relay prepares a node. Its settings are those under cluster, and its flags override those of Flags.
func (c *Cluster) Relay(name, settings string, flags ...string) *Relay {
	c.T.Helper()
	return NewProcess(c.T, slices.Concat(c.Flags(name, settings), flags)...)
}

// Flags are what makes a relay a node of the cluster.
func (c *Cluster) Flags(name, settings string) []string {
	c.T.Helper()
	return []string{
		"--node", name,
		"--nats", strings.Join(c.Addresses(), ","),
		"--media", "127.0.0.1",
		"--ports", c.Ports.Range(0, 8),
		"--config", FileWith(c.T, "settings.yaml", "cluster: {"+settings+"}"),
	}
}

// AwaitActive waits until one of the relays is active and ready, with all the others as its standbys.
func AwaitActive(relays ...*Relay) (active *Relay) {
	t := relays[0].T
	t.Helper()
	leadsAll := func(r *Relay) bool {
		h := r.Health()
		return h.Role == "active" && len(h.Standbys) >= len(relays)-1
	}
	disagrees := func(r *Relay) bool { return r.Health().Active != active.Health().Node }
	Eventually(t, "one relay is active and the others stand by", func() bool {
		i := slices.IndexFunc(relays, leadsAll)
		if i < 0 {
			return false
		}
		active = relays[i]
		status, _ := active.CallAs("", http.MethodGet, "/readyz", "")
		return status == http.StatusOK && !slices.ContainsFunc(relays, disagrees)
	})
	return active
}

// WithStream connects to the main shard's stream, and passes it to use.
func (c *Cluster) WithStream(use func(context.Context, jetstream.Stream) error) error {
	conn, err := nats.Connect(strings.Join(c.Addresses(), ","))
	if err != nil {
		return err
	}
	defer conn.Close()
	js, err := jetstream.New(conn)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(c.T.Context(), 2*time.Second)
	defer cancel()
	stream, err := js.Stream(ctx, "talkstick_main")
	if err != nil {
		return err
	}
	return use(ctx, stream)
}

// Stream describes the main shard's stream, once that has a leader.
func (c *Cluster) Stream() (info *jetstream.StreamInfo) {
	c.T.Helper()
	Eventually(c.T, "the stream has a leader", func() bool {
		err := c.WithStream(func(_ context.Context, s jetstream.Stream) error {
			info = s.CachedInfo()
			return nil
		})
		return err == nil && (info.Cluster == nil || info.Cluster.Leader != "")
	})
	return info
}

// Leader returns the server that leads the main shard's stream.
func (c *Cluster) Leader() *NATS {
	c.T.Helper()
	name := c.Stream().Cluster.Leader
	return c.Servers[slices.IndexFunc(c.Servers, func(s *NATS) bool { return s.Name == name })]
}
