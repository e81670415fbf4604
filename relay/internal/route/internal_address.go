package route

import (
	"math/rand/v2"
	"net/netip"
)

// A participant that the relay itself stands in for, as it does for a browser, has an internal address. No datagram
// to or from one touches a socket. They are on loopback and at the discard port, so that what a node of an
// earlier release sends to one stays on its host.
const internalPort = 9

var internalNetwork = netip.MustParsePrefix("127.128.0.0/9")

// IsInternal reports whether an address is an internal one.
func IsInternal(address netip.AddrPort) bool {
	return address.Port() == internalPort && IsInternalHost(address.Addr())
}

// IsInternalHost reports whether an IP is that of an internal address.
func IsInternalHost(ip netip.Addr) bool { return internalNetwork.Contains(ip) }

// NewInternal returns one of eight million internal addresses, at random.
func NewInternal() netip.AddrPort {
	ip := [4]byte{127, byte(128 + rand.N(127)), byte(rand.N(256)), byte(rand.N(256))}
	return netip.AddrPortFrom(netip.AddrFrom4(ip), internalPort)
}
