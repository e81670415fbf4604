package natsd

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/talkstick/talkstick/cmd/internal/child"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newConfig(t *testing.T) Config {
	ports, err := child.ReservePorts()
	check(t, err)
	t.Cleanup(ports.Close)
	config := Config{Data: t.TempDir(), Name: "a", Token: "secret", Logger: slog.New(slog.DiscardHandler)}
	check(t, config.Listen.UnmarshalText([]byte(ports.Address(0))))
	return config
}

func TestAddress(t *testing.T) {
	for text, want := range map[string]string{
		"192.0.2.1:4222": "192.0.2.1:4222", "[::1]:1": "[::1]:1", ":4222": "0.0.0.0:4222",
		"4222": "", "host:0": "", "host:65536": "", "host:nats": "",
	} {
		var a Address
		err := a.UnmarshalText([]byte(text))
		if (err != nil) != (want == "") || err == nil && a.String() != want {
			t.Errorf("%q gives %v, %v", text, a, err)
		}
	}
}

func TestFileCannotTurnOffSyncingButKeepsItsOwnLimits(t *testing.T) {
	file := filepath.Join(t.TempDir(), "nats.conf")
	check(t, os.WriteFile(file, []byte("max_payload: 2MB\njetstream { sync_interval: \"1m\" }\n"), 0o600))
	config := Config{
		Data: "data", File: file, Token: "secret",
		Cluster: Address{"127.0.0.1", 6222}, Routes: []Address{{"192.0.2.2", 6222}},
	}
	o, err := config.options()
	check(t, err)
	if !o.JetStream || !o.SyncAlways || o.MaxPayload != 2<<20 {
		t.Errorf("JetStream %t, syncing %t, payloads of %d", o.JetStream, o.SyncAlways, o.MaxPayload)
	}
	if routes := fmt.Sprint(o.Routes); routes != "[nats-route://talkstick:secret@192.0.2.2:6222]" {
		t.Errorf("the routes are %s", routes)
	}
}

func TestServerNeedsItsTokenAndKeepsItsFolder(t *testing.T) {
	config := newConfig(t)
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	stopped := make(chan error, 1)
	go func() { stopped <- Run(ctx, config) }()
	defer func() {
		stop()
		check(t, <-stopped)
	}()
	conn, err := nats.Connect(config.Listen.String(), nats.Token("secret"),
		nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.ReconnectWait(10*time.Millisecond))
	check(t, err)
	defer conn.Close()
	streams, err := jetstream.New(conn)
	check(t, err)
	_, err = streams.CreateStream(ctx, jetstream.StreamConfig{Name: "s"})
	check(t, err)

	_, err = nats.Connect(config.Listen.String(), nats.Timeout(time.Minute))
	if !errors.Is(err, nats.ErrAuthorization) {
		t.Errorf("without the token: %v", err)
	}
	second := newConfig(t)
	second.Data = config.Data
	if err := Run(ctx, second); !strings.Contains(fmt.Sprint(err), "in use by another NATS server") {
		t.Errorf("a second server on the folder: %v", err)
	}
}

func TestPortInUseIsAnError(t *testing.T) {
	config := newConfig(t)
	taken, err := net.Listen("tcp", config.Listen.String())
	check(t, err)
	defer taken.Close()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if err := Run(ctx, config); !strings.Contains(fmt.Sprint(err), config.Listen.String()) {
		t.Error(err)
	}
}
