package active

import (
	"context"
	"crypto/tls"
	"net"
	"net/netip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/engine/driver"
	"github.com/talkstick/talkstick/relay/internal/metrics"
	"github.com/talkstick/talkstick/relay/internal/msrp/hub"
	"github.com/talkstick/talkstick/relay/internal/route"
)

// msrpServer is the MSRP hub with its listeners, and the hub.Engine that joins it to the driver.
type msrpServer struct {
	hub       *hub.Server
	listeners []net.Listener
	share     func(net.Listener) net.Listener

	driver  *driver.Driver
	serving chan struct{} // closed once driver is set; the hub may dial other relays before that
}

// listenMSRP binds without serving: for TCP, and with a certificate for TLS too.
// Each plain listener is passed through share, since browsers connect to that port too.
func listenMSRP(config Config, share func(net.Listener) net.Listener) (*msrpServer, error) {
	m := &msrpServer{share: share, serving: make(chan struct{})}
	m.hub = hub.New(m, hub.Config{
		Log:     config.Logger,
		Dropped: func(cause metrics.MSRPDrop) { config.Metrics.MSRPDropped(cause).Inc() },
	})
	for _, ip := range config.Settings.Addresses.Bound {
		if err := m.listen(ip, route.Ports(config.Settings.Ports), config.Settings.TLS); err != nil {
			m.close()
			return nil, err
		}
	}
	return m, nil
}

func (m *msrpServer) listen(ip netip.Addr, ports route.Ports, certificate *tls.Config) error {
	network := "tcp6" // plain "tcp" would take both families' wildcards
	if ip.Is4() {
		network = "tcp4"
	}
	plain, err := net.Listen(network, netip.AddrPortFrom(ip, ports.MSRP(false)).String())
	if err != nil {
		return err
	}
	m.listeners = append(m.listeners, m.share(plain))
	if certificate == nil {
		return nil
	}
	secure, err := tls.Listen(network, netip.AddrPortFrom(ip, ports.MSRP(true)).String(), certificate)
	if err != nil {
		return err
	}
	m.listeners = append(m.listeners, secure)
	return nil
}

func (m *msrpServer) observers() driver.Observers {
	return driver.Observers{
		Actions:     []control.Observer{m.hub.Observe},
		DialMSRP:    func(end control.MSRPEnd) { m.hub.Connect(hub.Peer(end)) },
		InheritMSRP: func(end control.MSRPEnd) { m.hub.Inherit(hub.Peer(end)) },
	}
}

func (m *msrpServer) serve(d *driver.Driver) {
	m.driver = d
	close(m.serving)
	for _, listener := range m.listeners {
		go m.hub.Serve(listener)
	}
}

func (m *msrpServer) close() {
	for _, listener := range m.listeners {
		listener.Close()
	}
	m.hub.Close()
}

// Bind implements hub.Engine.
func (m *msrpServer) Bind(id string) (hub.Peer, bool) {
	<-m.serving
	end, found := m.driver.FindMSRPPath(id)
	return hub.Peer(end), found
}

// Lookup implements hub.Engine.
func (m *msrpServer) Lookup(session, who, floor string) (hub.Peer, bool) {
	<-m.serving
	end, found := m.driver.FindMSRPEnd(session, who, floor)
	return hub.Peer(end), found
}

// Step implements hub.Engine.
func (m *msrpServer) Step(ctx context.Context, session string, ev controller.Event, body []byte) error {
	<-m.serving
	return m.driver.SubmitChunk(ctx, session, ev, body)
}
