package controller

import "net/netip"

// Unmap turns an IPv4-mapped IPv6 address and port, such as [::ffff:192.0.2.1]:5000, into IPv4.
// A dual-stack socket reports IPv4 peers in that form, and the two forms do not compare equal.
// Any other address is returned as it is.
func Unmap(address netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}
