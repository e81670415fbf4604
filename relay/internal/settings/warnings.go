package settings

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
)

// Warnings describes settings that are valid, and yet will not do what was most likely meant.
func (s *Settings) Warnings() (warnings []string) {
	if slices.ContainsFunc(s.Addresses.Bound, func(ip netip.Addr) bool { return !ip.IsLoopback() }) {
		return nil
	}
	for _, listener := range []string{s.SIP.Listen, s.SIP.ListenTLS} {
		if listener != "" && !listensOnLoopback(listener) {
			warnings = append(warnings, fmt.Sprintf("SIP on %s can be reached from other hosts, but media is on "+
				"loopback, so their calls will be answered and stay silent; set media (--media) to an address "+
				"that they can reach", listener))
		}
	}
	return warnings
}

func listensOnLoopback(address string) bool {
	host, _, _ := net.SplitHostPort(address) // it has been checked
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}
