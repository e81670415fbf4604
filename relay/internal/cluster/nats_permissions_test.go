package cluster_test

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// startDocumentedNATS starts a server with the very permissions that docs/failover.md gives.
func startDocumentedNATS(t *testing.T) *relaytest.Cluster {
	t.Parallel()
	page := relaytest.ContentOf(t, "../../../docs/failover.md")
	config := regexp.MustCompile("(?s)```\n(authorization.*?)```").FindSubmatch(page)
	if config == nil {
		t.Fatal("the page gives no permissions")
	}
	c := relaytest.NewCluster(t, 1)
	server := c.Servers[0]
	server.Args = append(server.Args, "--config", relaytest.FileWith(t, "nats.conf", string(config[1])))
	server.Start("RELAY_PASSWORD=hushed", "OTHER_PASSWORD=hushed")
	relaytest.Eventually(t, "NATS is up", func() bool { return takesClients(server) })
	return c
}

func urlAs(user string, c *relaytest.Cluster) string {
	return "nats://" + user + ":hushed@" + c.Servers[0].Address
}

func connectAs(t *testing.T, user string, c *relaytest.Cluster) *nats.Conn {
	conn, err := nats.Connect(urlAs(user, c), nats.Timeout(relaytest.Timeout),
		nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
	relaytest.Must(t, err)
	t.Cleanup(conn.Close)
	return conn
}

func TestDocumentedPermissionsAreEnoughForRelays(t *testing.T) {
	c := startDocumentedNATS(t)
	const settings = relaytest.LongTimeout + ", keep: 1s"
	a := c.Relay("a", settings, "--nats", urlAs("relay", c)).Start()
	a.Open(relaytest.UntimedSession)
	conn := connectAs(t, "relay", c)
	relaytest.Eventually(t, "the stream is trimmed", func() bool {
		m, err := conn.Request("$JS.API.DIRECT.GET.talkstick_main", []byte(`{"seq":1}`), relaytest.Timeout)
		return err == nil && m.Header.Get("Status") == "404"
	})
	b := c.Relay("b", settings, "--nats", urlAs("relay", c)).Launch() // and so it copies from a
	relaytest.AwaitActive(a, b)
	relaytest.Must(t, a.Stop())
	b.Await("/readyz")

	east := relaytest.Start(t, "--node", "east", "--shard", "east", "--nats", urlAs("relay", c))
	relaytest.Contains(t, east.Call(http.StatusOK, http.MethodGet, "/v1/sessions", ""), `"s"`)
	relaytest.Must(t, east.Stop())
	relaytest.Talkstick(t, "retire", "east", "--api", b.URL).Succeeds(t)
	// A relay asks for this only where there are several hosts.
	_, err := conn.Request("$JS.API.STREAM.LEADER.STEPDOWN.talkstick_main", nil, relaytest.Timeout)
	relaytest.Must(t, err)
	if log := c.Servers[0].Log(); strings.Contains(log, "Violation") {
		t.Errorf("NATS has refused something:\n%s", log)
	}
}

func TestDocumentedPermissionsKeepOtherUsersFromTheJournal(t *testing.T) {
	c := startDocumentedNATS(t)
	conn := connectAs(t, "other", c)
	isRefused := func(what, subject string) {
		t.Helper()
		relaytest.Must(t, conn.FlushTimeout(relaytest.Timeout))
		if err := conn.LastError(); err == nil || !strings.Contains(err.Error(), what+` to "`+subject) {
			t.Errorf("%s to %s gives %v", what, subject, err)
		}
	}
	for _, subject := range []string{
		"talkstick.main.batch", "talkstick.main.find.active",
		"$JS.API.DIRECT.GET.talkstick_main", "$JS.API.STREAM.MSG.GET.talkstick_main",
		"$JS.API.CONSUMER.CREATE.talkstick_main", "$JS.API.STREAM.SNAPSHOT.talkstick_main",
		"$JS.API.STREAM.CREATE.mirror", "$JS.API.STREAM.PURGE.talkstick_main", "_INBOX.answer",
	} {
		relaytest.Must(t, conn.Publish(subject, nil))
		isRefused("Publish", subject)
	}
	for _, subject := range []string{"talkstick.main.batch", "$JS.API.DIRECT.GET.talkstick_main", "_INBOX.>"} {
		_, err := conn.SubscribeSync(subject)
		relaytest.Must(t, err)
		isRefused("Subscription", subject)
	}
}
