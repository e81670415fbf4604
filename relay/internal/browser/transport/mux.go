// Package transport carries a browser's voice and messages by WebRTC, on ports that the relay has already.
//
// The relay is an ICE-lite peer. Its UDP is the first port of the pool, shared with RTP, and its TCP (RFC 6544) is
// MSRP's port. It ignores the browser's candidates, and sends only to an address from which a connectivity check has
// come with the connection's password. So no offer can aim it at another host, and strangers are not answered.
//
// pion does ICE, DTLS, SRTP and SCTP, and sees both transports as one socket for each connection.
// Start reading at Mux.Answer in peer.go; Mux.Owns and ShareListener are the two ways in.
package transport

import (
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/pion/stun/v4"
)

// maxPaths bounds the addresses that one browser is heard from. It tries one for each network and transport.
const maxPaths = 16

// Config is what a Mux is handed.
type Config struct {
	// Port is the relay's, for UDP and TCP alike.
	Port uint16
	// Send sends a datagram from that port. It is not called once Close has returned.
	Send func(to netip.AddrPort, datagram []byte) error
	// IsTaken reports whether an address sends plain RTP to that port, and so can be no browser's.
	IsTaken func(netip.AddrPort) bool
}

// Mux finds the connection that each packet belongs to. It is safe for concurrent use.
type Mux struct {
	config Config
	count  atomic.Int32 // of peers, so that a relay without browsers takes no lock for a datagram

	mu      sync.RWMutex
	closed  bool
	peers   map[string]*Peer // by the relay's ICE username fragment
	sources map[netip.AddrPort]*Peer
}

// NewMux returns a Mux without connections.
func NewMux(config Config) *Mux {
	return &Mux{config: config, peers: map[string]*Peer{}, sources: map[netip.AddrPort]*Peer{}}
}

// Owns reports whether a datagram is a browser's. A valid check from a new address makes that address one.
func (m *Mux) Owns(from netip.AddrPort, datagram []byte) bool {
	if m.count.Load() == 0 {
		return false
	}
	if m.peerAt(from) != nil {
		return true
	}
	p := m.checkedBy(datagram)
	if p == nil || m.config.IsTaken(from) {
		return false
	}
	return m.addPath(p, from, nil)
}

// Deliver passes on a copy of a datagram that the Mux owns. It does not block.
func (m *Mux) Deliver(from netip.AddrPort, datagram []byte) {
	if p := m.peerAt(from); p != nil {
		p.deliver(from, datagram)
	}
}

func (m *Mux) peerAt(from netip.AddrPort) *Peer {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.sources[from]
}

// checkedBy returns the peer whose connectivity check a packet is (RFC 8445, 7.2.2), or nil.
func (m *Mux) checkedBy(packet []byte) *Peer {
	if !stun.IsMessage(packet) {
		return nil
	}
	var (
		check    stun.Message
		username stun.Username
	)
	if err := stun.Decode(packet, &check); err != nil {
		return nil
	}
	if err := username.GetFrom(&check); err != nil {
		return nil
	}
	fragment, _, _ := strings.Cut(username.String(), ":")
	m.mu.RLock()
	p := m.peers[fragment]
	m.mu.RUnlock()
	if p == nil || stun.NewShortTermIntegrity(p.password).Check(&check) != nil {
		return nil
	}
	return p
}

// addPath lets a peer be sent to at an address: by a TCP stream, or by UDP if that is nil.
func (m *Mux) addPath(p *Peer, from netip.AddrPort, by *stream) (added bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	_, known := p.paths[from]
	if known || m.peers[p.fragment] != p || len(p.paths) == maxPaths {
		return false
	}
	p.paths[from] = by
	if by == nil {
		m.sources[from] = p
	}
	return true
}

func (m *Mux) send(p *Peer, to netip.AddrPort, packet []byte) error {
	m.mu.RLock()
	defer m.mu.RUnlock()
	by, known := p.paths[to]
	switch {
	case !known || m.closed:
		return nil
	case by != nil:
		by.send(packet)
		return nil
	}
	return m.config.Send(to, packet)
}

func (m *Mux) add(p *Peer) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.peers[p.fragment] = p
	m.count.Store(int32(len(m.peers)))
}

func (m *Mux) remove(p *Peer) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.peers, p.fragment)
	m.count.Store(int32(len(m.peers)))
	for address, by := range p.paths {
		if by != nil {
			by.finish()
		} else if m.sources[address] == p {
			delete(m.sources, address)
		}
	}
	clear(p.paths)
}

// Close stops all sending by UDP, so that the port can be freed.
func (m *Mux) Close() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.closed = true
}
