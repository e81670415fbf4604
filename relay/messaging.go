package relay

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/driver"
	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/msrp"
	"github.com/talkstick/talkstick/relay/internal/msrp/hub"
)

// messaging joins the MSRP server to the engine. It takes TCP on the lowest port of the media
// range and, with a certificate, TLS on the next.
type messaging struct {
	hub       *hub.Server
	listeners []net.Listener
	port      uint16
	tls       *tls.Config

	driver  *driver.Driver
	serving chan struct{} // closed once driver is set
}

// listenMSRP binds without serving, so that a port in use is found before any session is resumed.
func (r *relay) listenMSRP(ips []netip.Addr, port uint16) (_ *messaging, err error) {
	m := &messaging{port: port, tls: r.settings.TLS, serving: make(chan struct{})}
	m.hub = hub.New(m, hub.Config{Log: r.logger, Dropped: func(cause string) { r.metrics.MSRPDropped.WithLabelValues(cause).Inc() }})
	for _, ip := range ips {
		if err = m.listen(ip, false); err == nil && m.tls != nil {
			err = m.listen(ip, true)
		}
		if err != nil {
			m.close()
			return nil, fmt.Errorf("the MSRP port: %w", err)
		}
	}
	return m, nil
}

func (m *messaging) address(ip netip.Addr, secure bool) string {
	if secure {
		return netip.AddrPortFrom(ip, m.port+1).String()
	}
	return netip.AddrPortFrom(ip, m.port).String()
}

func (m *messaging) listen(ip netip.Addr, secure bool) error {
	network := "tcp6" // plain "tcp" would take both families' wildcards
	if ip.Is4() {
		network = "tcp4"
	}
	listener, err := net.Listen(network, m.address(ip, secure))
	if err != nil {
		return err
	}
	if secure {
		listener = tls.NewListener(listener, m.tls)
	}
	m.listeners = append(m.listeners, listener)
	return nil
}

// attach returns an engine's configuration with MSRP added.
func (m *messaging) attach(config engine.Config) engine.Config {
	config.Observers = append(config.Observers, m.hub.Observe)
	config.DialMSRP = func(end engine.PathEnd) { m.hub.Connect(hub.Peer(end)) }
	config.InheritMSRP = func(end engine.PathEnd) { m.hub.Inherit(hub.Peer(end)) }
	config.NewMSRPPath = func(local netip.Addr, secure bool) (string, error) {
		if secure && m.tls == nil {
			return "", errors.New("msrps needs a certificate, and this relay's settings have no tls")
		}
		return msrp.NewPath(m.address(local, secure), secure), nil
	}
	return config
}

func (m *messaging) serve(d *driver.Driver) {
	m.driver = d
	close(m.serving)
	for _, listener := range m.listeners {
		go m.hub.Serve(listener)
	}
}

// close must come before the driver halts, or every path would seem unknown and its client give up.
func (m *messaging) close() {
	for _, listener := range m.listeners {
		listener.Close()
	}
	m.hub.Close()
}

// Bind implements hub.Engine.
func (m *messaging) Bind(id string) (hub.Peer, bool) {
	return m.find(func(e *engine.Engine) (engine.PathEnd, bool) { return e.PathOwner(id) })
}

// Lookup implements hub.Engine.
func (m *messaging) Lookup(session, who, floor string) (hub.Peer, bool) {
	return m.find(func(e *engine.Engine) (engine.PathEnd, bool) { return e.PathOf(session, who, floor) })
}

func (m *messaging) find(look func(*engine.Engine) (engine.PathEnd, bool)) (hub.Peer, bool) {
	var (
		end   engine.PathEnd
		found bool
	)
	<-m.serving
	err := m.driver.Peek(func(e *engine.Engine) error { end, found = look(e); return nil })
	return hub.Peer(end), found && err == nil
}

// Step implements hub.Engine. Unlike an API call it never gives up on a slow commit: the piece
// has to be at hand whenever its Deliver becomes durable.
func (m *messaging) Step(ctx context.Context, session string, ev controller.Event, body []byte) error {
	<-m.serving
	observed := make(chan struct{})
	for {
		var wait time.Duration
		err := m.driver.Peek(func(e *engine.Engine) (err error) {
			wait, err = e.SubmitChunk(session, ev, body)
			if err == nil && wait == 0 {
				e.WhenDurable(func() { close(observed) })
			}
			return err
		})
		if err != nil {
			return err
		}
		var allowed <-chan time.Time
		if wait > 0 {
			allowed = time.After(wait)
		}
		select {
		case <-allowed:
		case <-observed:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
