package active

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/keyring"
	"github.com/talkstick/talkstick/relay/internal/browser"
	"github.com/talkstick/talkstick/relay/internal/compliance"
	"github.com/talkstick/talkstick/relay/internal/directory"
	"github.com/talkstick/talkstick/relay/internal/encryption"
	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/engine/driver"
	"github.com/talkstick/talkstick/relay/internal/route"
	"github.com/talkstick/talkstick/relay/internal/sip"
	"github.com/talkstick/talkstick/relay/internal/udp"
)

// drainTimeout bounds a clean stop when the journal does not answer.
const drainTimeout = 5 * time.Second

// Epoch is what a relay needs to become the active one.
type Epoch struct {
	Number   uint64
	Sessions *engine.Replica
	Cause    controller.Cause // Restart or Handover; see engine.Engine.Resume
	Log      driver.Log
	// Format returns the newest of the journal's formats that may be written. It must not block.
	Format func() int
	// Key returns the key that encrypts the secret streams, or the zero ID for none.
	Key func() keyring.ID
	// WrapPool, if set, stands between the engine and the media ports.
	WrapPool func(udp.Pool) udp.Pool
}

// Role is a relay's service for one epoch.
type Role struct {
	// Driver is its control plane.
	Driver *driver.Driver

	manager    *Manager
	pool       udp.Pool
	msrp       *msrpServer
	sip        *sip.Server // nil unless the settings ask for SIP
	browsers   *browser.Gateway
	compliance *compliance.Active
	clock      *clockWatch

	stopWatching context.CancelFunc
	disconnected sync.Once
}

// Start binds the ports and resumes the sessions. If it fails, the epoch's sessions are as they were.
func (m *Manager) Start(epoch Epoch) (*Role, error) {
	r := &Role{manager: m}
	m.Directory.Refresh() // or a call of a user who was added a moment ago would be ended
	// The ports come first, so that one in use is found before any session is resumed.
	if err := r.bind(); err != nil {
		r.unbind()
		return nil, err
	}
	if err := r.resume(epoch); err != nil {
		r.unbind()
		return nil, err
	}
	r.serve()
	return r, nil
}

func (r *Role) bind() error {
	m := r.manager
	s := m.Settings
	pool, err := udp.Listen(udp.Config{IPs: s.Addresses.Bound, Low: s.Ports.Low, High: s.Ports.High, DSCP: s.DSCP})
	if err != nil {
		return err
	}
	r.browsers = browser.New(browser.Config{
		Sockets: pool, Port: s.Ports.Low, Addresses: s.Addresses, Directory: m.Directory,
		Metrics: m.Metrics, Logger: m.Logger,
	})
	r.pool = r.browsers.Pool()
	r.msrp, err = listenMSRP(m.Config, r.browsers.ShareListener)
	if err != nil {
		return fmt.Errorf("the MSRP port: %w", err)
	}
	if !s.SIP.Enabled() {
		return nil
	}
	r.sip, err = sip.Listen(sip.Config{
		Settings: s.SIP, Directory: m.Directory.Settings, Addresses: s.Addresses, TLS: s.TLS,
		Store: m.Store, Metrics: m.Metrics, Logger: m.Logger,
	})
	if err != nil {
		return fmt.Errorf("the SIP port: %w", err)
	}
	return nil
}

// unbind undoes as much of bind as was done.
func (r *Role) unbind() {
	r.Disconnect()
	if r.pool != nil {
		r.pool.Close()
	}
}

func (r *Role) resume(epoch Epoch) error {
	m := r.manager
	clock := driver.SteadyClock()
	r.clock = &clockWatch{journal: clock, system: systemTime, record: m.Compliance.ClockStepped, logger: m.Logger}
	work, taps, err := m.Compliance.Prepare(clock)
	if err != nil {
		return err
	}
	work.Format = epoch.Format
	r.compliance = work
	config := driver.Config{
		Engine: m.engineConfig(epoch.Number),
		Clock:  clock,
		Pool:   r.pool,
		Log:    signedLog{&encryption.Log{Next: epoch.Log, Keys: m.Store.Keys(), Key: epoch.Key}, work},
		Store:  m.Store,
	}
	config.Engine.Format = epoch.Format
	if epoch.WrapPool != nil {
		config.Pool = epoch.WrapPool(r.pool)
	}
	r.Driver, err = driver.New(config, epoch.Sessions, epoch.Cause, taps)
	if err != nil {
		return err
	}
	if count := epoch.Sessions.Len(); count > 0 {
		m.Logger.Info("sessions resumed", "count", count)
	}
	return nil
}

func (m *Manager) engineConfig(epoch uint64) engine.Config {
	s := m.Settings
	return engine.Config{
		Node:   s.Node,
		Epoch:  epoch,
		Last:   m.Store.Position(),
		IsCopy: m.isCopy(),
		Addresses: route.Addresses{
			Ports:      route.Ports(s.Ports),
			Advertise:  browser.Facing(s.Addresses),
			Own:        s.Addresses.Own(),
			SecureMSRP: s.TLS != nil,
		},
		Limits:  engine.Limits(s.Limits),
		Metrics: m.Metrics,
		Logger:  m.Logger,
	}
}

func (r *Role) serve() {
	observers := r.msrp.observers()
	observers.Actions = append(observers.Actions, r.browsers.Observe)
	backend := browser.Backend{Plane: r.Driver, DialMSRP: r.msrp.hub.DialInternal}
	if r.sip != nil {
		observers.Actions = append(observers.Actions, r.sip.Observe)
		backend.Ring = r.sip.Ring
	}
	r.browsers.Serve(backend)
	r.Driver.Start(observers)
	r.compliance.Start(r.Driver)
	r.msrp.serve(r.Driver)
	reviewed := r.manager.Directory.View() // Serve reviews the calls against this one, or a later one
	if r.sip != nil {
		r.sip.Serve(r.Driver)
	}
	var watching context.Context
	watching, r.stopWatching = context.WithCancel(context.Background())
	go r.clock.run(watching)
	if r.manager.isCopy() {
		go r.adoptCopy(watching)
	}
	if r.sip != nil {
		go r.followDirectory(watching, reviewed)
	}
	r.manager.role.Store(r)
}

// followDirectory ends the SIP calls and registrations that a change of users or groups no longer allows.
func (r *Role) followDirectory(ctx context.Context, reviewed *directory.View) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-reviewed.Superseded():
		}
		view := r.manager.Directory.View()
		if view.Settings != reviewed.Settings { // a sign-in changes nothing for SIP
			r.sip.Review()
		}
		reviewed = view
	}
}

// signedLog tells compliance what there is to sign.
type signedLog struct {
	driver.Log
	compliance *compliance.Active
}

func (l signedLog) Append(b *journal.Batch) error {
	if err := l.Log.Append(b); err != nil {
		return err
	}
	l.compliance.Committed(b)
	return nil
}

// SignAll gives every session a checkpoint, as far as a second allows.
func (r *Role) SignAll() { r.compliance.SignAll() }

// Drain journals that the relay stops, and waits for that to be durable. See driver.Driver.Drain.
func (r *Role) Drain(handOver bool) error {
	ctx, cancel := context.WithTimeout(context.Background(), drainTimeout)
	defer cancel()
	return r.Driver.Drain(ctx, handOver)
}

// Disconnect closes the connections of browsers, SIP and MSRP, and takes no more. It ends no call.
func (r *Role) Disconnect() {
	r.disconnected.Do(func() {
		if r.browsers != nil {
			r.browsers.Close()
		}
		if r.sip != nil {
			r.sip.Close()
		}
		if r.msrp != nil {
			r.msrp.close()
		}
	})
}

// Halt ends all traffic at once, and frees the ports.
func (r *Role) Halt() {
	r.manager.role.CompareAndSwap(r, nil)
	r.stopWatching()
	// Before the driver halts, or every MSRP path would seem unknown and its client give up.
	r.Disconnect()
	r.Driver.Halt()
	r.compliance.Stop()
	r.manager.Metrics.Sessions.Set(0)
	r.manager.Metrics.Participants.Set(0)
}
