package sip

import "net/netip"

// natAddress returns the public IP of a peer that is behind NAT, or "". Nothing is sent to such a peer until its
// packets have shown where it is. A direct peer is, if it names a private address and calls from another network.
// The address of a proxy says nothing of the peer behind it.
func (d *dialog) natAddress(named string) string {
	own, err := netip.ParseAddrPort(named)
	if err != nil {
		return ""
	}
	caller := d.Flow.IP()
	if own.Addr().IsUnspecified() { // it begins on hold, and has no other host yet
		return caller.String()
	}
	isProxied := d.Peer.Proxied || len(d.Routes) > 0
	if isProxied || !isPrivate(own.Addr()) || mayShareNetwork(own.Addr(), caller) {
		return ""
	}
	return caller.String()
}

var carrierNAT = netip.MustParsePrefix("100.64.0.0/10")

func isPrivate(ip netip.Addr) bool {
	return ip.IsPrivate() || !ip.IsGlobalUnicast() || carrierNAT.Contains(ip)
}

// mayShareNetwork reports whether a caller is in the same private range as an address, as a PBX and its phones are.
func mayShareNetwork(private, caller netip.Addr) bool {
	return isPrivate(caller) && netip.PrefixFrom(private, 8).Contains(caller)
}
