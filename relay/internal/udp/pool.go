// Package udp is the relay's pool of media ports. On Linux it reads and writes in batches;
// elsewhere it uses the standard library, a datagram at a time.
//
// What goes to one address leaves in the order it was queued. A bad address costs only its own datagram.
//
// Start with Pool. pool_linux.go reads, sender_linux.go sends, and mmsg_linux.go makes the system calls.
package udp

import (
	"errors"
	"fmt"
	"net/netip"
	"syscall"
	"time"
)

// MaxDatagram is the largest datagram taken: a jumbo frame's worth.
const MaxDatagram = 9216

// socketBuffer rides out a pause of the process. The system may allow less.
const socketBuffer = 4 << 20

// Datagram is valid until the function that it was passed to returns.
type Datagram struct {
	Port      uint16
	From      netip.AddrPort
	Bytes     []byte
	Truncated bool // it was longer than MaxDatagram
	// Waited is how long it lay in its socket. Only Linux tells.
	Waited time.Duration
}

// Handler takes one or more of the datagrams, from the first on, and returns how many. It should
// return after a short piece of work, so that a floor message can come ahead of the rest.
type Handler func([]Datagram) (taken int)

// Pool is a range of ports on one IPv4 address, one IPv6 address, or one of each.
type Pool interface {
	// Serve passes what arrives to handle until Close. It must not be called after Close.
	// It returns at once. Calls of handle may overlap.
	Serve(handle Handler)
	// Send queues a datagram, whose bytes must stay as they are until Flush.
	Send(port uint16, to netip.AddrPort, datagram []byte)
	// Flush sends the queue, and returns how many datagrams could not be sent. What goes to one address
	// stays in order, and so do voice and floor messages among each other.
	// Neither it nor Send is safe for concurrent use.
	Flush() (failed int)
	// Close frees the ports, once no call of handle is left.
	Close()
}

// Sockets are the pool as Listen returns it.
type Sockets interface {
	Pool
	// SendNow sends a datagram at once, past the queue. It is safe for concurrent use, until Close is called.
	SendNow(port uint16, to netip.AddrPort, datagram []byte) error
}

// Config says what to bind.
type Config struct {
	IPs       []netip.Addr
	Low, High uint16
	DSCP      int
}

// index returns where a socket stands in a pool's list: by port, then by address family.
func (c *Config) index(port uint16, ip netip.Addr) int {
	i := socketsPerPort * int(port-c.Low)
	if ip.Is6() {
		i++
	}
	return i
}

// socketsPerPort is one for each address family.
const socketsPerPort = 2

// port is the inverse of index.
func (c *Config) port(index int) uint16 { return c.Low + uint16(index/socketsPerPort) }

func (c *Config) size() int { return socketsPerPort * (int(c.High) - int(c.Low) + 1) }

// bindAll calls bind for each address of the pool.
func (c *Config) bindAll(bind func(index int, local netip.AddrPort) error) error {
	for port := int(c.Low); port <= int(c.High); port++ {
		for _, ip := range c.IPs {
			local := netip.AddrPortFrom(ip, uint16(port))
			if err := bind(c.index(local.Port(), ip), local); err != nil {
				return describeBindError(local, err)
			}
		}
	}
	return nil
}

func describeBindError(local netip.AddrPort, err error) error {
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return fmt.Errorf("UDP port %v: %w; free it, or choose other ports", local, syscall.EADDRINUSE)
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		return fmt.Errorf("%v is no address of this host (%w); "+
			"behind 1:1 NAT, bind the private one and advertise the public one", local.Addr(), syscall.EADDRNOTAVAIL)
	}
	return fmt.Errorf("UDP port %v: %w", local, err)
}
