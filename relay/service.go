package relay

import (
	"context"
	"sync"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/desk"
	"github.com/talkstick/talkstick/relay/internal/driver"
	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/udp"
)

// drainTimeout bounds a clean stop when the journal does not answer.
const drainTimeout = 5 * time.Second

// term is what a relay needs to become the active one.
type term struct {
	sessions *engine.Warm
	log      driver.Log
	history  engine.History
	epoch    uint64
	cause    controller.Cause        // Restart or Handover; see engine.Resume
	guard    func(udp.Pool) udp.Pool // if set, all datagrams leave through what it returns
}

// service is all that exists only while a relay is active: the engine, the media ports and SIP.
type service struct {
	*driver.Driver
	hangUp  func() // closes the SIP and MSRP connections, and takes no more
	office  *desk.Term
	unwatch func()
}

// activate binds the ports and resumes the sessions. If it fails, nothing was sent or journaled.
func (r *relay) activate(t term) (*service, error) {
	ports := engine.Ports(r.settings.Ports)
	addresses := r.settings.Addresses
	pool, err := udp.Listen(udp.Config{IPs: addresses.Bound, Low: ports.Low, High: ports.High, DSCP: r.settings.DSCP})
	if err != nil {
		return nil, err
	}
	if t.guard != nil {
		pool = t.guard(pool)
	}
	messages, err := r.listenMSRP(addresses.Bound, ports.Low)
	if err != nil {
		pool.Close()
		return nil, err
	}
	calls, err := r.listenSIP(addresses)
	if err != nil {
		messages.close()
		pool.Close()
		return nil, err
	}
	hangUp := sync.OnceFunc(func() {
		if calls != nil {
			calls.Close()
		}
		messages.close()
	})
	var observers []func(string, controller.Action)
	if calls != nil {
		observers = append(observers, calls.Observe)
	}
	e, clock := engine.New(messages.attach(engine.Config{
		Node: r.settings.Node, Epoch: t.epoch, Ports: ports, Limits: engine.Limits(r.settings.Limits),
		Network: pool, History: t.history, Advertise: addresses.Facing, Metrics: r.metrics, Logger: r.logger,
		Own: addresses.Own(), Observers: observers,
	})), driver.SteadyClock()
	e.Advance(clock())
	office, err := r.desk.Prepare(e, clock)
	if err == nil {
		err = e.Resume(t.sessions, t.cause)
	}
	if err != nil {
		hangUp()
		pool.Close()
		return nil, err
	}
	if count := t.sessions.Len(); count > 0 {
		r.logger.Info("sessions resumed", "count", count)
	}
	s := &service{Driver: driver.Start(e, clock, pool, seenLog{t.log, office}), hangUp: hangUp, office: office}
	office.Start(s.Do)
	s.unwatch = r.watchClock(clock)
	messages.serve(s.Driver)
	if calls != nil {
		calls.Serve(s.Driver)
		r.sip.Store(calls)
	}
	return s, nil
}

// seenLog tells the desk what there is to sign.
type seenLog struct {
	driver.Log
	office *desk.Term
}

func (l seenLog) Append(b *journal.Batch) error {
	err := l.Log.Append(b)
	if err == nil {
		l.office.Saw(b)
	}
	return err
}

func (s *service) Ready() error { return s.Peek((*engine.Engine).Ready) }

// drain journals that the relay stops, and waits for that to be durable.
func (s *service) drain(stop func(*engine.Engine)) error {
	ctx, cancel := context.WithTimeout(context.Background(), drainTimeout)
	defer cancel()
	return s.Drain(ctx, stop)
}

// halt ends all traffic at once, and frees the ports.
func (s *service) halt() {
	s.unwatch()
	s.hangUp()
	s.Halt()
	s.office.Stop()
}
