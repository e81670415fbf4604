package relay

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
	"github.com/talkstick/talkstick/relay/internal/api"
	"github.com/talkstick/talkstick/relay/internal/cluster/bus"
	"github.com/talkstick/talkstick/relay/internal/cluster/failover"
	"github.com/talkstick/talkstick/relay/internal/cluster/floating"
	"github.com/talkstick/talkstick/relay/internal/cluster/shards"
	"github.com/talkstick/talkstick/relay/internal/driver"
	"github.com/talkstick/talkstick/relay/internal/engine"
)

// handoverTimeout outlasts the election of a new JetStream leader.
const handoverTimeout = 15 * time.Second

// member is a relay in a cluster. It is the lock, the clock and the goroutines that failover.Node does without.
type member struct {
	*relay
	folder    membership
	natsToken string
	run       string
	clock     func() controller.Time
	floating  floating.Config

	// These are set before joined is.
	bus    *bus.Bus
	stream *bus.Stream
	joined atomic.Bool

	mu     sync.Mutex
	node   *failover.Node
	status atomic.Pointer[failover.Status] // so that the API never waits for a standby's disk
	tenure atomic.Pointer[tenure]          // while it has an engine
	shards atomic.Pointer[[]string]        // as last listed

	ctx   context.Context // ends after the last handover
	tasks sync.WaitGroup
}

func (r *relay) newMember(folder membership, natsToken string) (*member, error) {
	m := &member{relay: r, folder: folder, natsToken: natsToken, run: rand.Text(), clock: driver.SteadyClock()}
	m.status.Store(&failover.Status{Refusal: fmt.Errorf("%w: %s is waiting for NATS", engine.ErrUnavailable, r.settings.Node)})
	m.floating = floating.Config{
		Addresses: r.settings.Cluster.Floating, Interface: r.settings.Cluster.Interface, Hook: r.settings.Cluster.Hook, Logger: r.logger,
		Env: []string{"TALKSTICK_SHARD=" + r.settings.Cluster.Shard, "TALKSTICK_NODE=" + r.settings.Node},
	}
	m.exportMetrics()
	r.desk.Attach(m)
	return m, m.floating.Check()
}

// serve plays this relay's part in its shard until ctx is done, and then passes the active role on.
func (m *member) serve(ctx context.Context) error {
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
	tick := time.NewTicker(m.node.Interval())
	defer tick.Stop()
	for stop := ctx.Done(); ; {
		m.enter(m.node.Tick)
		if status := m.status.Load(); !status.Active && (stop == nil || status.Fatal != nil) {
			return status.Fatal
		}
		select {
		case <-tick.C:
		case <-stop:
			stop = nil
			m.enter(m.node.Quit)
		}
	}
}

func (m *member) join(ctx context.Context) (err error) {
	m.bus, err = bus.Connect(ctx, bus.Config{
		URLs: m.settings.Cluster.Servers, Access: m.settings.Cluster.Access,
		Name: m.settings.Node, Token: m.natsToken, Logger: m.logger,
	})
	if err != nil {
		return err
	}
	m.stream, err = m.bus.Join(ctx, m.settings.Cluster.Shard, bus.Folder{StreamID: m.folder.Stream, Position: m.store.Position()})
	if _, mismatch := errors.AsType[bus.Mismatch](err); mismatch {
		err = fmt.Errorf("%s cannot join shard %s: %w; start this node on an empty folder, or found a new shard from this one", m.settings.Data, m.settings.Cluster.Shard, err)
		if m.folder.Stream != "" {
			err = fmt.Errorf("%w after removing %s", err, m.membershipFile())
		}
	}
	if err == nil && m.folder.Stream == "" {
		err = m.writeMembership(membership{m.settings.Cluster.Shard, m.stream.ID})
	}
	if err != nil {
		m.bus.Close()
	}
	return err
}

func (m *member) start() error {
	m.node = failover.New(failover.Config{
		Name: m.settings.Node, Run: m.run, Links: m.bus.Links(), Host: m, Store: m.store, Logger: m.logger,
		Timeout: m.settings.Cluster.Timeout, Outage: cmp.Or(m.settings.Limits.Outage, engine.DefaultOutage),
	}, m.clock())
	m.joined.Store(true)
	m.logger.Info("joined the shard", "shard", m.settings.Cluster.Shard)
	m.tasks.Go(m.keepUp)
	return errors.Join(
		m.bus.Listen(m.beatSubject(), func(link int, data []byte) {
			var beat failover.Heartbeat
			if json.Unmarshal(data, &beat) == nil {
				m.enter(func(now controller.Time) { m.node.Receive(now, link, beat) })
			}
		}),
		m.linkKeys(),
		shards.Serve(m.bus, m.settings.Cluster.Shard, m.run, m.store, func() (current, active bool) {
			status := m.status.Load()
			return status.UpToDate, status.Active
		}),
	)
}

func (m *member) beatSubject() string {
	return bus.Subject(m.settings.Cluster.Shard, "beat", m.stream.ID)
}

// enter makes one call on the node.
func (m *member) enter(call func(now controller.Time)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.ctx.Err() == nil {
		call(m.clock())
		m.status.Store(new(m.node.Status()))
	}
}

// keepUp does the chores that no decision waits for.
func (m *member) keepUp() {
	keep := m.settings.Cluster.Keep
	tick := time.NewTicker(min(keep/4, time.Second))
	defer tick.Stop()
	for trimmed, failing := time.Now(), false; ; {
		select {
		case <-m.ctx.Done():
			return
		case <-tick.C:
		}
		ctx, cancel := context.WithTimeout(m.ctx, 5*time.Second)
		_, err := m.Names(ctx)
		if m.status.Load().Serving {
			err = m.stream.MoveLeaderAway(ctx)
			if time.Since(trimmed) >= min(keep/4, 10*time.Second) {
				trimmed, err = time.Now(), cmp.Or(err, m.stream.Trim(ctx, keep, m.store.Position().Index))
			}
		}
		cancel()
		if err != nil && !failing && m.ctx.Err() == nil {
			m.logger.Warn("the stream's upkeep has failed, and is tried again", "error", err)
		}
		failing = err != nil
	}
}

func (m *member) exportMetrics() {
	m.metrics.GaugeFunc("active", "1 while this relay is the active one of its shard.", func() float64 {
		if m.status.Load().Serving {
			return 1
		}
		return 0
	})
	m.metrics.GaugeFunc("standbys", "Other nodes of the shard that could take over now.", func() float64 { return float64(len(m.status.Load().Standbys)) })
	m.metrics.GaugeFunc("standby_lag_seconds", "Time since this standby last held the whole journal.", func() float64 { return m.status.Load().Lag.Seconds() })
	m.metrics.GaugeFunc("standby_lag_batches", "Batches that this standby knows of and lacks.", func() float64 { return float64(m.status.Load().Behind) })
	m.metrics.GaugeFunc("epoch", "Rises by one each time a relay of the shard claims the active role.", func() float64 { return float64(m.store.Position().Epoch) })
}

// serving returns the engine, or else why this relay has none.
func (m *member) serving() (*tenure, error) {
	status, t := m.status.Load(), m.tenure.Load()
	if !status.Serving || t == nil {
		return nil, cmp.Or(status.Refusal, engine.ErrUnavailable)
	}
	return t, nil
}

// Do implements api.Node.
func (m *member) Do(ctx context.Context, call func(*engine.Engine) error) error {
	t, err := m.serving()
	if err != nil {
		return err
	}
	return t.Do(ctx, call)
}

// Ready implements api.Node.
func (m *member) Ready() error {
	t, err := m.serving()
	if err != nil {
		return err
	}
	return cmp.Or(m.status.Load().Refusal, t.Ready())
}

// Health implements api.Node.
func (m *member) Health() api.Health {
	status := m.status.Load()
	health := api.Health{Role: "standby", Node: m.settings.Node, Shard: m.settings.Cluster.Shard, Active: status.ActiveNode, Standbys: status.Standbys}
	if status.Serving {
		health.Role = "active"
	}
	return health
}

// Handover implements api.Node.
func (m *member) Handover(ctx context.Context, to string) error {
	_, err := m.serving()
	if err != nil {
		return err
	}
	m.enter(func(now controller.Time) { err = m.node.Handover(now, to) })
	if errors.Is(err, failover.ErrNoSuccessor) {
		return fmt.Errorf("%w: %w", engine.ErrConflict, err)
	}
	ctx, cancel := context.WithTimeout(ctx, handoverTimeout)
	defer cancel()
	for poll := time.Tick(5 * time.Millisecond); err == nil && m.status.Load().ActiveNode == ""; {
		select {
		case <-poll:
		case <-ctx.Done():
			return fmt.Errorf("%w: it has given up the active role, and no node has taken that yet", engine.ErrUnavailable)
		}
	}
	if active := m.status.Load().ActiveNode; err == nil && (active == m.settings.Node || to != "" && active != to) {
		return fmt.Errorf("%w: the standby did not take over, and %s is active; see that standby's log", engine.ErrConflict, active)
	}
	return err
}
