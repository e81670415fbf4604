package bus_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/talkstick/talkstick/relay/internal/cluster/bus"
	"github.com/talkstick/talkstick/relay/internal/cluster/natstest"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

func configFor(servers ...natstest.Server) bus.Config {
	config := bus.Config{Name: "a", Logger: slog.New(slog.DiscardHandler)}
	for _, s := range servers {
		config.URLs = append(config.URLs, s.URL)
	}
	return config
}

func connect(t *testing.T, servers ...natstest.Server) *bus.Bus {
	t.Helper()
	b, err := bus.Connect(t.Context(), configFor(servers...))
	relaytest.Must(t, err)
	t.Cleanup(b.Close)
	relaytest.Eventually(t, "a link is up", func() bool {
		_, err := b.Conn()
		return err == nil
	})
	return b
}

func TestUnfitServerIsNamed(t *testing.T) {
	t.Parallel()
	for words, adjust := range map[string]func(*server.Options){
		"has no JetStream":                 func(o *server.Options) { o.JetStream = false },
		"refuses this relay's credentials": func(o *server.Options) { o.Authorization = "secret" },
	} {
		s := natstest.Start(t, adjust)
		_, err := bus.Connect(t.Context(), configFor(s))
		relaytest.Contains(t, fmt.Sprint(err), s.URL.Host, words)
	}
}

func TestOneServerWithJetStreamIsEnoughToConnect(t *testing.T) {
	t.Parallel()
	without := natstest.Start(t, func(o *server.Options) { o.JetStream = false })
	b := connect(t, without, natstest.Start(t))
	_, err := b.Join(t.Context(), "main", bus.Folder{})
	relaytest.Must(t, err)
}

func TestConnectWaitsForAServerUntilItIsCancelled(t *testing.T) {
	t.Parallel()
	config := configFor()
	config.URLs = []*url.URL{{Scheme: "nats", Host: relaytest.ReservePorts(t).Address(0)}}
	ctx, cancel := context.WithTimeout(t.Context(), 120*time.Millisecond)
	defer cancel()
	if _, err := bus.Connect(ctx, config); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("it gave up with %v", err)
	}
}

func TestBroadcastComesBackOnEachLinkThatWorks(t *testing.T) {
	t.Parallel()
	first, second := natstest.Start(t), natstest.Start(t)
	b := connect(t, first, second)
	echoes := make(chan string, 100)
	relaytest.Must(t, b.Listen("heartbeat", func(link int, data []byte) {
		select {
		case echoes <- fmt.Sprintf("%s on %d", data, link):
		default: // as good as lost, and sent again
		}
	}))
	seen := map[string]bool{}
	awaitEcho := func(text string, link int) {
		t.Helper()
		want := fmt.Sprintf("%s on %d", text, link)
		relaytest.Eventually(t, want+" comes back", func() bool {
			b.Broadcast("heartbeat", []byte(text))
			for len(echoes) > 0 {
				seen[<-echoes] = true
			}
			return seen[want]
		})
	}
	awaitEcho("before", 0)
	awaitEcho("before", 1)

	first.Shutdown()
	awaitEcho("after", 1)
	relaytest.Eventually(t, "requests go to the server that is left", func() bool {
		conn, err := b.Conn()
		return err == nil && conn.ConnectedServerId() == second.ID()
	})
	if seen["after on 0"] {
		t.Error("a server that is down has echoed")
	}

	second.Shutdown()
	relaytest.Eventually(t, "no server is reachable", func() bool {
		_, err := b.Conn()
		return err != nil
	})
	if _, err := b.Request(t.Context(), "anything", nil); !errors.Is(err, bus.ErrUnreachable) {
		t.Errorf("a request gives %v", err)
	}
}

func TestNilAnswerLeavesARequestToOthers(t *testing.T) {
	t.Parallel()
	b := connect(t, natstest.Start(t))
	relaytest.Must(t, b.Serve("find", "silent", func([]byte) []byte { return nil }))
	relaytest.Must(t, b.Serve("find", "willing", func(request []byte) []byte { return append(request, '!') }))
	for range 20 {
		answer, err := b.Request(t.Context(), "find", []byte("here"))
		relaytest.Must(t, err)
		if string(answer.Data) != "here!" {
			t.Fatalf("the answer is %q", answer.Data)
		}
	}
}
