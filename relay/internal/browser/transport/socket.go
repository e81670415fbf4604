package transport

import (
	"bytes"
	"net"
	"net/netip"
	"sync"
	"time"
)

// socketBacklog is how many packets may wait for pion. More are lost, as in a socket's buffer.
const socketBacklog = 128

// socket is what pion takes for a UDP socket: one peer's packets of one address family, by either transport.
type socket struct {
	peer    *Peer
	local   *net.UDPAddr
	backlog chan packet
	closed  chan struct{}
	once    sync.Once
}

type packet struct {
	from  netip.AddrPort
	bytes []byte
}

// newSocket takes any IP of the family. The answer does not name it.
func newSocket(p *Peer, ip net.IP) *socket {
	return &socket{
		peer: p, local: &net.UDPAddr{IP: ip, Port: int(p.mux.config.Port)},
		backlog: make(chan packet, socketBacklog), closed: make(chan struct{}),
	}
}

func (p *Peer) deliver(from netip.AddrPort, data []byte) {
	to := p.sockets.ipv6
	if from.Addr().Is4() {
		to = p.sockets.ipv4
	}
	p.heard.Store(true)
	select {
	case to.backlog <- packet{from, bytes.Clone(data)}:
	default:
	}
}

func (s *socket) ReadFrom(buffer []byte) (int, net.Addr, error) {
	select {
	case p := <-s.backlog:
		return copy(buffer, p.bytes), net.UDPAddrFromAddrPort(p.from), nil
	case <-s.closed:
		return 0, nil, net.ErrClosed
	}
}

func (s *socket) WriteTo(data []byte, to net.Addr) (int, error) {
	address := to.(*net.UDPAddr).AddrPort()
	return len(data), s.peer.mux.send(s.peer, netip.AddrPortFrom(address.Addr().Unmap(), address.Port()), data)
}

func (s *socket) Close() error {
	s.once.Do(func() { close(s.closed) })
	return nil
}

func (s *socket) LocalAddr() net.Addr { return s.local }

// pion sets a deadline only just before it closes a socket.
func (*socket) SetDeadline(time.Time) error      { return nil }
func (*socket) SetReadDeadline(time.Time) error  { return nil }
func (*socket) SetWriteDeadline(time.Time) error { return nil }

// sockets are one peer's, as an ice.UDPMux.
type sockets struct{ ipv4, ipv6 *socket }

func (s sockets) GetListenAddresses() []net.Addr { return []net.Addr{s.ipv4.local, s.ipv6.local} }

func (s sockets) GetConn(_ string, local net.Addr) (net.PacketConn, error) {
	if local == net.Addr(s.ipv4.local) {
		return s.ipv4, nil
	}
	return s.ipv6, nil
}

func (sockets) RemoveConnByUfrag(string) {}
func (sockets) Close() error             { return nil }
