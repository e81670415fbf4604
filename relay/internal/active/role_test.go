package active_test

import (
	"log/slog"
	"net"
	"runtime"
	"testing"
	"weak"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/journal/keyring"
	"github.com/talkstick/talkstick/relay/internal/active"
	"github.com/talkstick/talkstick/relay/internal/cluster"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/compliance"
	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/metrics"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
	"github.com/talkstick/talkstick/relay/internal/settings"
)

// newManager returns one that serves SIP at the address that it returns too.
func newManager(t *testing.T) (*active.Manager, string) {
	ports := relaytest.ReservePorts(t)
	s, err := settings.Load("", settings.Flags{Data: t.TempDir(), Ports: ports.Range(0, 4), SIP: ports.Address(4)})
	relaytest.Must(t, err)
	store, err := bolt.Open(s.Data, bolt.Options{})
	relaytest.Must(t, err)
	t.Cleanup(func() { store.Close() })
	logger := slog.New(slog.DiscardHandler)
	service, err := compliance.New(compliance.Config{Dir: s.Data, Store: store, Logger: logger,
		Policy: compliance.Policy{Checkpoints: s.Retention.Checkpoints}})
	relaytest.Must(t, err)
	service.Attach(cluster.Stopped{Only: shards.Only{Store: store}})
	t.Cleanup(service.Close)
	config := active.Config{Settings: s, Store: store, Compliance: service, Metrics: metrics.New(), Logger: logger}
	return active.NewManager(config), ports.Address(4)
}

func start(t *testing.T, m *active.Manager) (*active.Role, error) {
	sessions, err := engine.LoadReplica(m.Store)
	relaytest.Must(t, err)
	noKey := func() keyring.ID { return keyring.ID{} }
	return m.Start(active.Epoch{Sessions: sessions, Cause: controller.Restart, Log: m.Store, Key: noKey})
}

func TestHaltedRoleIsLetGoWithItsEngine(t *testing.T) {
	m, _ := newManager(t)
	role, err := start(t, m)
	relaytest.Must(t, err)
	driver := weak.Make(role.Driver)
	role.Halt()
	relaytest.Eventually(t, "the engine to be collected", func() bool {
		runtime.GC()
		return driver.Value() == nil
	})
	m.SetDirectory(m.Settings.Directory) // which also keeps the manager alive until here
}

func TestStartThatFailsJournalsNothingAndFreesItsPorts(t *testing.T) {
	m, sipAddress := newManager(t)
	squatter, err := net.ListenPacket("udp", sipAddress)
	relaytest.Must(t, err)
	_, err = start(t, m)
	squatter.Close()
	if err == nil || m.Store.Position().Index != 0 {
		t.Fatalf("it gives %v, and the journal is at %+v", err, m.Store.Position())
	}
	relaytest.Contains(t, err.Error(), "the SIP port")

	role, err := start(t, m)
	relaytest.Must(t, err)
	role.Halt()
}
