package handset

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/srtp"
)

const maxDatagram = 1 << 16

// A socket talks to one address of the server. It is not connected, so that strangers can be counted.
type socket struct {
	conn                 *net.UDPConn
	server               netip.AddrPort
	strangers, malformed atomic.Int64
	// These are nil in the clear.
	out *srtp.Sender
	in  *srtp.Receiver
}

func listen(ip netip.Addr) (*socket, error) {
	ip = ip.Unmap()
	network := "udp6"
	if ip.Is4() {
		network = "udp4"
	}
	conn, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, 0)))
	if err != nil {
		return nil, fmt.Errorf("handset: %w", err)
	}
	return &socket{conn: conn}, nil
}

func (s *socket) setServer(channel, address string) error {
	server, err := netip.ParseAddrPort(address)
	if err != nil || server.Port() == 0 {
		return fmt.Errorf("handset: the server's %s address %q is not an IP address and port", channel, address)
	}
	s.server = controller.Unmap(server)
	if own := s.conn.LocalAddr().(*net.UDPAddr); (own.IP.To4() != nil) != s.server.Addr().Is4() {
		return fmt.Errorf("handset: the server's %s address %s cannot be reached from %s; "+
			"listen on the same IP version", channel, server, own.IP)
	}
	return nil
}

func (s *socket) write(datagram []byte) error {
	datagram, err := s.seal(datagram)
	if err != nil {
		return err
	}
	_, err = s.conn.WriteToUDPAddrPort(datagram, s.server)
	return err
}

// read hands the server's datagrams to handle until the socket is closed.
func (s *socket) read(handle func(datagram []byte) error) {
	buffer := make([]byte, maxDatagram)
	for {
		n, from, err := s.conn.ReadFromUDPAddrPort(buffer)
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil: // some systems report here that an earlier datagram found nobody
		case from != s.server:
			s.strangers.Add(1)
		case n > 0: // an empty one is a keep-alive
			if err := s.open(buffer[:n], handle); err != nil {
				s.malformed.Add(1)
			}
		}
	}
}

// Dropped counts the datagrams that never reached the machine:
// those from others than the server, and those that could not be decoded, or that SRTP refused.
func (h *Handset) Dropped() (strangers, malformed int64) {
	return h.rtp.strangers.Load() + h.mbcp.strangers.Load(), h.rtp.malformed.Load() + h.mbcp.malformed.Load()
}

func (h *Handset) keepAlive(interval time.Duration) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		// The next tick is the retry.
		_ = h.rtp.write(nil)
		_ = h.mbcp.write(nil)
		select {
		case <-ticker.C:
		case <-h.done:
			return
		}
	}
}
