package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/talkstick/talkstick/cmd/internal/child"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
)

// unhurried keeps a test on a loaded machine from seeing takeovers that it did not cause.
const unhurried = "timeout: 2s"

// testCluster is one or three NATS servers, and the media ports that its relays have in common.
type testCluster struct {
	t       testing.TB
	ports   *child.Ports // 0 to 7 are for media, 8 to 13 for NATS
	servers []*testNATS
}

type testNATS struct {
	*child.Process
	t             testing.TB
	name, address string
	args          []string
}

func startCluster(t testing.TB, servers int) *testCluster {
	t.Helper()
	c := newCluster(t, servers)
	for _, s := range c.servers {
		s.start()
	}
	return c
}

// startPair starts one NATS server with a active and b standing by, and opens a session.
func startPair(t testing.TB, session string) (c *testCluster, a, b *testRelay) {
	t.Helper()
	c = startCluster(t, 1)
	a, b = c.relay("a", unhurried).start(), c.relay("b", unhurried).launch()
	settle(a, b).open(session)
	return c, a, b
}

func newCluster(t testing.TB, servers int) *testCluster {
	t.Helper()
	ports, err := child.ReservePorts()
	must(t, err)
	t.Cleanup(ports.Close)
	c := &testCluster{t: t, ports: ports}
	for i := range servers {
		s := newNATS(t, fmt.Sprintf("nats-%d", i), ports.Address(8+i))
		if servers > 1 {
			s.args = append(s.args, "--cluster", ports.Address(11+i), "--routes", ports.Address(11)+","+ports.Address(12)+","+ports.Address(13))
		}
		c.servers = append(c.servers, s)
	}
	return c
}

func newNATS(t testing.TB, name, address string) *testNATS {
	s := &testNATS{t: t, name: name, address: address, args: []string{"nats", "--data", t.TempDir(), "--name", name, "--listen", address}}
	t.Cleanup(func() {
		if s.Process != nil {
			s.Kill()
		}
	})
	return s
}

func (s *testNATS) start(env ...string) {
	s.t.Helper()
	var err error
	// A race within nats-server is not ours to fail on.
	s.Process, err = child.Start(append(env, "GORACE=halt_on_error=0"), s.args...)
	must(s.t, err)
}

func (c *testCluster) addresses() (all []string) {
	for _, s := range c.servers {
		all = append(all, s.address)
	}
	return all
}

// relay prepares a node. Its settings are those under `cluster:`, and its flags override the ones that it is given here.
func (c *testCluster) relay(name, settings string, flags ...string) *testRelay {
	c.t.Helper()
	r := newRelay(c.t)
	r.args = slices.Concat(r.args, c.flags(name, settings), flags)
	return r
}

func (c *testCluster) flags(name, settings string) []string {
	file := filepath.Join(c.t.TempDir(), "settings.yaml")
	must(c.t, os.WriteFile(file, []byte("cluster: {"+settings+"}"), 0o600))
	return []string{"--node", name, "--nats", strings.Join(c.addresses(), ","), "--media", "127.0.0.1", "--ports", c.ports.Range(0, 8), "--config", file}
}

// launch runs a relay and waits for its API, but not for it to be active.
func (r *testRelay) launch(env ...string) *testRelay {
	r.t.Helper()
	var err error
	r.Process, err = child.Start(env, r.args...)
	must(r.t, err)
	r.await("/healthz")
	return r
}

func (r *testRelay) await(path string) {
	r.t.Helper()
	ctx, cancel := context.WithTimeout(r.t.Context(), patience)
	defer cancel()
	must(r.t, r.Await(ctx, r.url+path))
}

type health struct {
	Role, Node, Active string
	Standbys           []string
}

func (r *testRelay) health() (h health) {
	r.t.Helper()
	must(r.t, json.Unmarshal([]byte(r.call(http.StatusOK, http.MethodGet, "/healthz", "")), &h))
	return h
}

// settle waits until one of the relays is active and ready, with all the others as its standbys.
func settle(relays ...*testRelay) (active *testRelay) {
	relays[0].t.Helper()
	eventually(relays[0].t, "one relay is active and the others stand by", func() bool {
		i := slices.IndexFunc(relays, func(r *testRelay) bool {
			h := r.health()
			return h.Role == "active" && len(h.Standbys) >= len(relays)-1
		})
		if i < 0 {
			return false
		}
		active = relays[i]
		status, _ := active.callAs("", http.MethodGet, "/readyz", "")
		return status == http.StatusOK && !slices.ContainsFunc(relays, func(r *testRelay) bool { return r.health().Active != active.health().Node })
	})
	return active
}

// stream describes the main shard's stream, once that has a leader.
func (c *testCluster) stream() (info *jetstream.StreamInfo) {
	c.t.Helper()
	eventually(c.t, "the stream has a leader", func() bool {
		return c.withStream(func(_ context.Context, s jetstream.Stream) error { info = s.CachedInfo(); return nil }) == nil &&
			(info.Cluster == nil || info.Cluster.Leader != "")
	})
	return info
}

func (c *testCluster) withStream(use func(context.Context, jetstream.Stream) error) error {
	conn, err := nats.Connect(strings.Join(c.addresses(), ","))
	if err != nil {
		return err
	}
	defer conn.Close()
	js, _ := jetstream.New(conn)
	ctx, cancel := context.WithTimeout(c.t.Context(), 2*time.Second)
	defer cancel()
	stream, err := js.Stream(ctx, "talkstick_main")
	if err != nil {
		return err
	}
	return use(ctx, stream)
}

func (c *testCluster) leader() *testNATS {
	name := c.stream().Cluster.Leader
	return c.servers[slices.IndexFunc(c.servers, func(s *testNATS) bool { return s.name == name })]
}

// sameJournals stops relays whose sessions have all ended, and compares every entry of every stream.
// The relay's own streams may be longer on the active one, which goes on writing until it stops too.
func sameJournals(t testing.TB, relays ...*testRelay) {
	t.Helper()
	active := settle(relays...)
	list := func(r *testRelay) string { return r.call(http.StatusOK, http.MethodGet, "/v1/sessions?shard=main", "") }
	for _, r := range relays {
		eventually(t, "the standby is level", func() bool { return list(r) == list(active) })
	}
	for _, r := range relays {
		if r != active {
			must(t, r.Stop())
		}
	}
	must(t, active.Stop())
	want := entriesOf(t, active.data)
	for _, r := range relays {
		got := entriesOf(t, r.data)
		for _, stream := range slices.Concat(slices.Collect(maps.Keys(want)), slices.Collect(maps.Keys(got))) {
			ofSession := stream.IsSession() || stream == journal.ContentStream(stream.Name())
			if !bytes.HasPrefix(want[stream], got[stream]) || ofSession && len(got[stream]) != len(want[stream]) {
				t.Errorf("%s differs between the nodes", stream)
			}
		}
	}
}

// entriesOf returns each stream's entries, in their canonical form.
func entriesOf(t testing.TB, data string) map[journal.Stream][]byte {
	store, err := bolt.Open(data, bolt.Options{ReadOnly: true})
	must(t, err)
	defer store.Close()
	streams, err := store.Streams("", "", 1000)
	if must(t, err); !slices.ContainsFunc(streams, journal.Stream.IsSession) {
		t.Fatalf("%s holds no session", data)
	}
	all := map[journal.Stream][]byte{}
	for _, stream := range streams {
		must(t, journal.Read(store, stream, 1, func(e *journal.Entry) error { all[stream] = e.AppendCanonical(all[stream]); return nil }))
	}
	return all
}

// cable carries a relay's connections to NATS. While it is cut, bytes stall and nobody is told.
type cable struct {
	sync.RWMutex
	addresses []string
	restore   func()
	accepted  atomic.Int32
}

func newCable(t testing.TB, servers []string) *cable {
	c := &cable{restore: func() {}}
	for _, server := range servers {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		t.Cleanup(func() { listener.Close(); c.restore() })
		c.addresses = append(c.addresses, listener.Addr().String())
		go func() {
			for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
				c.accepted.Add(1)
				if far, err := net.Dial("tcp", server); err != nil {
					near.Close()
				} else {
					go c.carry(near, far)
					go c.carry(far, near)
				}
			}
		}()
	}
	return c
}

func (c *cable) carry(to io.WriteCloser, from io.Reader) {
	defer to.Close()
	for buffer := make([]byte, 32<<10); ; {
		n, readErr := from.Read(buffer)
		c.RLock()
		_, err := to.Write(buffer[:n])
		c.RUnlock()
		if readErr != nil || err != nil {
			return
		}
	}
}

func (c *cable) cut() {
	c.Lock()
	c.restore = sync.OnceFunc(c.Unlock)
}
