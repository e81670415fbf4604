package cluster

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/active"
	"github.com/talkstick/talkstick/relay/internal/cluster/bus"
	"github.com/talkstick/talkstick/relay/internal/cluster/failover"
	"github.com/talkstick/talkstick/relay/internal/cluster/floating"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/engine/driver"
)

// Member is a relay in a cluster. It is safe for concurrent use.
type Member struct {
	active.Config
	roles      *active.Manager
	shard      string
	membership Membership
	natsToken  string
	run        string // differs each time that the process starts
	clock      func() controller.Time
	floating   floating.Config

	mediaLinks   []string              // the interfaces that voice goes through
	linkFault    atomic.Pointer[error] // why one of them carries nothing
	closeReserve func()                // set while the store's reserve is open

	// These are set before joined is.
	bus    *bus.Bus
	stream *bus.Stream
	joined atomic.Bool

	mu         sync.Mutex
	node       *failover.Node
	status     atomic.Pointer[failover.Status] // so that the API never waits for a standby's disk
	activeRole atomic.Pointer[activeRole]
	shardNames atomic.Pointer[[]string]     // as last listed
	replicas   atomic.Pointer[bus.Replicas] // as last seen

	ctx   context.Context // ends after the last handover
	tasks sync.WaitGroup
}

// NewMember returns a member that has yet to reach NATS. The membership is that of its data folder.
func NewMember(roles *active.Manager, membership Membership, natsToken string) (*Member, error) {
	s := roles.Settings
	m := &Member{
		Config:     roles.Config,
		roles:      roles,
		shard:      s.Cluster.Shard,
		membership: membership,
		natsToken:  natsToken,
		run:        rand.Text(),
		clock:      driver.SteadyClock(),
		floating: floating.Config{
			Addresses: s.Cluster.Floating,
			Interface: s.Cluster.Interface,
			Hook:      s.Cluster.Hook,
			Env:       []string{"TALKSTICK_SHARD=" + s.Cluster.Shard, "TALKSTICK_NODE=" + s.Node},
			Logger:    roles.Logger,
		},
	}
	if err := m.floating.Check(); err != nil {
		return nil, err
	}
	links, err := m.mediaInterfaces()
	if err != nil {
		return nil, err
	}
	m.mediaLinks = links
	m.status.Store(&failover.Status{Refusal: fmt.Errorf("%w: %s is waiting for NATS", control.ErrUnavailable, s.Node)})
	m.replicas.Store(new(bus.Replicas))
	m.exportMetrics()
	m.Compliance.Attach(m)
	return m, nil
}

// Serve plays this relay's part in its shard until ctx is done, and then passes the active role on.
func (m *Member) Serve(ctx context.Context) error {
	if err := m.join(ctx); err != nil {
		if ctx.Err() != nil {
			return nil
		}
		return err
	}
	defer m.bus.Close()
	var cancel context.CancelFunc
	m.ctx, cancel = context.WithCancel(context.WithoutCancel(ctx))
	defer func() {
		m.enter(func(controller.Time) { cancel() }) // under the lock, so that no task starts after it
		m.tasks.Wait()
	}()
	if err := m.start(); err != nil {
		return err
	}
	err := m.tick(ctx.Done())
	if errors.Is(err, failover.ErrDiverged) {
		return fmt.Errorf("%s cannot stay in shard %s: %w; keep this folder, which may hold decisions that NATS has "+
			"lost, and start this node on an empty one", m.Settings.Data, m.shard, err)
	}
	return err
}

// tick runs the node until it is no longer active, and has been told to stop or cannot go on.
func (m *Member) tick(stop <-chan struct{}) error {
	ticker := time.NewTicker(m.node.Interval())
	defer ticker.Stop()
	quitting := false
	for {
		m.useReserveWhileNoneServes()
		m.enter(m.reportImpairment)
		m.enter(m.node.Tick)
		if status := m.status.Load(); !status.Active && (quitting || status.Fatal != nil) {
			return status.Fatal
		}
		select {
		case <-ticker.C:
		case <-stop:
			stop = nil
			quitting = true
			m.enter(m.node.Quit)
		}
	}
}

func (m *Member) join(ctx context.Context) (err error) {
	m.bus, err = bus.Connect(ctx, bus.Config{
		URLs:   m.Settings.Cluster.Servers,
		Access: m.Settings.Cluster.Access,
		Name:   m.Settings.Node,
		Token:  m.natsToken,
		Logger: m.Logger,
	})
	if err != nil {
		return err
	}
	if err := m.joinStream(ctx); err != nil {
		m.bus.Close()
		return err
	}
	return nil
}

func (m *Member) joinStream(ctx context.Context) (err error) {
	dir := m.Settings.Data
	folder := bus.Folder{StreamID: m.membership.Stream, Position: m.Store.Position()}
	m.stream, err = m.bus.Join(ctx, m.shard, folder)
	if _, mismatch := errors.AsType[bus.Mismatch](err); mismatch {
		advice := "start this node on an empty folder, or found a new shard from this one"
		if m.membership.Stream != "" {
			advice += " after removing " + membershipFile(dir)
		}
		return fmt.Errorf("%s cannot join shard %s: %w; %s", dir, m.shard, err, advice)
	}
	if err != nil {
		return err
	}
	if m.membership.Stream != "" {
		return nil
	}
	return Membership{Shard: m.shard, Stream: m.stream.ID}.write(dir)
}

func (m *Member) start() error {
	m.node = failover.New(failover.Config{
		Name:    m.Settings.Node,
		Run:     m.run,
		Links:   m.bus.Links(),
		Timeout: m.Settings.Cluster.Timeout,
		Outage:  cmp.Or(m.Settings.Limits.Outage, engine.DefaultOutage),
		Host:    host{m},
		Store:   stagingStore{m.Store},
		Keys:    m.keys(),
		Logger:  m.Logger,
	}, m.clock())
	m.joined.Store(true)
	m.Logger.Info("joined the shard", "shard", m.shard)
	m.warnIfUnencrypted()
	m.tasks.Go(m.maintain)
	m.tasks.Go(m.watchReplicas)
	m.tasks.Go(m.watchLinks)
	if err := m.bus.Listen(m.heartbeatSubject(), m.onHeartbeat); err != nil {
		return err
	}
	if err := m.linkKeys(); err != nil {
		return err
	}
	return shards.Serve(m.bus, m.shard, m.run, storeForPeers{m.Store, m.keys().given}, func() (upToDate, active bool) {
		status := m.status.Load()
		return status.UpToDate, status.Active
	})
}

func (m *Member) heartbeatSubject() string { return bus.Subject(m.shard, "beat", m.stream.ID) }

func (m *Member) onHeartbeat(link int, data []byte) {
	var heartbeat failover.Heartbeat
	if err := json.Unmarshal(data, &heartbeat); err != nil {
		return // it is no relay's
	}
	m.enter(func(now controller.Time) { m.node.Receive(now, link, heartbeat) })
}

// enter makes one call on the node.
func (m *Member) enter(call func(now controller.Time)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.ctx.Err() != nil {
		return
	}
	call(m.clock())
	m.status.Store(new(m.node.Status()))
}
