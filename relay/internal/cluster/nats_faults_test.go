package cluster_test

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func folderOf(s *relaytest.NATS) string { return s.Args[slices.Index(s.Args, "--data")+1] }

func awaitReplicasDown(r *relaytest.Relay, names ...string) {
	r.T.Helper()
	relaytest.Eventually(r.T, fmt.Sprint("the replicas that are down are ", names), func() bool {
		return slices.Equal(r.Health().ReplicasDown, names) && r.Metric("stream_replicas_up") == float64(3-len(names))
	})
}

// takesClients reports whether a server has opened its port.
func takesClients(s *relaytest.NATS) bool {
	conn, err := net.Dial("tcp", s.Address)
	if err != nil {
		return false
	}
	conn.Close()
	return true
}

func followersOf(c *relaytest.Cluster, leader *relaytest.NATS) []*relaytest.NATS {
	return slices.DeleteFunc(slices.Clone(c.Servers), func(s *relaytest.NATS) bool { return s == leader })
}

func TestEmptyServerFormsNoQuorumWithOneThatLags(t *testing.T) {
	t.Parallel()
	c := relaytest.StartCluster(t, 3)
	a := c.Relay("a", relaytest.LongTimeout).Start()
	sound := c.Leader()
	followers := followersOf(c, sound)
	lagging, emptied := followers[0], followers[1]
	lagging.Kill()
	a.Open(relaytest.UntimedSession)
	awaitReplicasDown(a, lagging.Name)
	relaytest.Contains(t, a.Health().Warning, "replica is down", lagging.Name)

	a.Kill()
	sound.Kill()
	emptied.Kill()
	relaytest.Must(t, os.RemoveAll(folderOf(emptied)))
	lagging.Start()
	emptied.Start()
	relaytest.Eventually(t, "the empty server says why it waits", func() bool {
		return strings.Contains(emptied.Log(), "waits until all the others are up")
	})
	if takesClients(emptied) {
		t.Fatal("the empty server has started without the one that holds the session")
	}

	sound.Start()
	b := c.Relay("b", relaytest.LongTimeout).Start() // which has only the stream to go by
	awaitReplicasDown(b)
	b.Call(http.StatusOK, http.MethodGet, "/v1/sessions/s?shard=main", "")
}

func TestServerWithoutRoutesIsPassedOver(t *testing.T) {
	t.Parallel()
	c := relaytest.StartCluster(t, 3)
	first := c.Relay("a", relaytest.LongTimeout).Start()
	lonely := followersOf(c, c.Leader())[0]
	awaitReplicasDown(first)
	relaytest.Must(t, first.Stop())
	lonely.Kill()
	lonely.Args = append(slices.Clone(lonely.Args[:slices.Index(lonely.Args, "--cluster")]),
		"--cluster", c.Ports.Address(14), "--routes", c.Ports.Address(15))
	lonely.Start()
	relaytest.Eventually(t, "it is back for clients", func() bool { return takesClients(lonely) })

	servers := lonely.Address // the first is where requests go at first
	for _, s := range followersOf(c, lonely) {
		servers += "," + s.Address
	}
	first.Args = append(first.Args, "--nats", servers)
	first.Start().Open(relaytest.UntimedSession)
	second := c.Relay("b", relaytest.LongTimeout, "--nats", servers).Launch()
	relaytest.AwaitActive(first, second)
	relaytest.Must(t, first.Stop())
	second.Await("/readyz")
	second.Join("s", "bob")
	second.Join("s", "alice").TakeFloor()
}

func TestNodesStopWithSoundFoldersWhenNATSForgetsBatches(t *testing.T) {
	t.Parallel()
	c, a, b := startPair(t, relaytest.UntimedSession)
	server := c.Servers[0]
	backup := filepath.Join(t.TempDir(), "nats")
	server.Kill()
	relaytest.Must(t, os.CopyFS(backup, os.DirFS(folderOf(server))))
	server.Start()
	c.Stream() // until the server is back, the active relay may yet be deposed
	active := relaytest.AwaitActive(a, b)
	active.Open(`{"id": "forgotten"}`)
	for _, r := range []*relaytest.Relay{a, b} {
		r.Await("/healthz")
		relaytest.Eventually(t, "both nodes hold the session", func() bool {
			status, _ := r.CallAs(relaytest.OperatorToken, http.MethodGet, "/v1/sessions/forgotten?shard=main", "")
			return status == http.StatusOK && r.Metric("standby_lag_batches") == 0
		})
	}
	alice := active.Join("s", "alice")

	server.Kill()
	server.Args = append(server.Args, "--data", backup)
	server.Start()
	alice.Talk(1) // so that the active relay has a batch to append
	for _, r := range []*relaytest.Relay{a, b} {
		relaytest.Eventually(t, "the node says that it has diverged", func() bool {
			return strings.Contains(r.Log(), "cannot stay in shard main: it has diverged")
		})
		if r.Wait() == nil {
			t.Error("it has exited with success")
		}
		relaytest.Contains(t, r.Command("verify").Succeeds(t), "sound")
		r.Replay("forgotten")
	}
}
