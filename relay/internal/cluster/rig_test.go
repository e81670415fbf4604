package cluster_test

import (
	"bytes"
	"io"
	"maps"
	"net"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// failsToStart asserts that a relay exits 1, with one line that holds each of the words.
func failsToStart(t *testing.T, r *relaytest.Relay, words ...string) {
	t.Helper()
	relaytest.Talkstick(t, append(r.Args, "--log-level", "error")...).FailsWith(t, 1, words...)
}

// refusesToStart is failsToStart, and asserts that the folder is byte for byte as it was.
func refusesToStart(t *testing.T, r *relaytest.Relay, words ...string) {
	t.Helper()
	before := relaytest.FolderContents(t, r.Data)
	failsToStart(t, r, words...)
	if !maps.Equal(before, relaytest.FolderContents(t, r.Data)) {
		t.Error("the data folder has changed")
	}
}

// startPair starts one NATS server with a active and b standing by, and opens a session.
func startPair(t testing.TB, session string) (c *relaytest.Cluster, a, b *relaytest.Relay) {
	t.Helper()
	c = relaytest.StartCluster(t, 1)
	a = c.Relay("a", relaytest.LongTimeout).Start()
	b = c.Relay("b", relaytest.LongTimeout).Launch()
	relaytest.AwaitActive(a, b).Open(session)
	return c, a, b
}

// sameJournals stops relays whose sessions have all ended, and compares every entry of every stream.
// The relay's own streams may be longer on the active one, which goes on writing until it stops too.
func sameJournals(t testing.TB, relays ...*relaytest.Relay) {
	t.Helper()
	active := relaytest.AwaitActive(relays...)
	list := func(r *relaytest.Relay) string {
		return r.Call(http.StatusOK, http.MethodGet, "/v1/sessions?shard=main", "")
	}
	for _, r := range relays {
		relaytest.Eventually(t, "the standby has caught up", func() bool { return list(r) == list(active) })
	}
	for _, r := range relays {
		if r != active {
			relaytest.Must(t, r.Stop())
		}
	}
	relaytest.Must(t, active.Stop())
	want := entriesOf(t, active.Data)
	for _, r := range relays {
		got := entriesOf(t, r.Data)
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
	relaytest.Must(t, err)
	defer store.Close()
	streams, err := store.Streams("", "", 1000)
	relaytest.Must(t, err)
	if !slices.ContainsFunc(streams, journal.Stream.IsSession) {
		t.Fatalf("%s holds no session", data)
	}
	all := map[journal.Stream][]byte{}
	for _, stream := range streams {
		relaytest.Must(t, journal.Read(store, stream, 1, func(e *journal.Entry) error {
			all[stream] = e.AppendCanonical(all[stream])
			return nil
		}))
	}
	return all
}

// natsProxy carries a relay's connections to NATS. While it is cut, bytes stall and nobody is told.
type natsProxy struct {
	sync.RWMutex
	addresses []string
	restore   func()
	accepted  atomic.Int32
}

func newNATSProxy(t testing.TB, servers []string) *natsProxy {
	c := &natsProxy{restore: func() {}}
	for _, server := range servers {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		relaytest.Must(t, err)
		t.Cleanup(func() {
			listener.Close()
			c.restore()
		})
		c.addresses = append(c.addresses, listener.Addr().String())
		go c.accept(listener, server)
	}
	return c
}

func (c *natsProxy) accept(listener net.Listener, server string) {
	for {
		near, err := listener.Accept()
		if err != nil {
			return
		}
		c.accepted.Add(1)
		far, err := net.Dial("tcp", server)
		if err != nil {
			near.Close()
			continue
		}
		go c.carry(near, far)
		go c.carry(far, near)
	}
}

func (c *natsProxy) carry(to io.WriteCloser, from io.Reader) {
	defer to.Close()
	buffer := make([]byte, 32<<10)
	for {
		n, readErr := from.Read(buffer)
		c.RLock()
		_, err := to.Write(buffer[:n])
		c.RUnlock()
		if readErr != nil || err != nil {
			return
		}
	}
}

func (c *natsProxy) cut() {
	c.Lock()
	c.restore = sync.OnceFunc(c.Unlock)
}
