package settings

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// Addresses are the IPs that media is bound to and advertised at: one of each family at most.
type Addresses struct{ Bound, Advertised []netip.Addr }

// PortRange is the pool of media ports, both ends included.
type PortRange struct{ Low, High uint16 }

func (p PortRange) String() string { return fmt.Sprintf("%d-%d", p.Low, p.High) }

const defaultPorts = "42000-42063"

func parsePorts(text string) (PortRange, error) {
	lowText, highText, _ := strings.Cut(text, "-")
	low, lowErr := strconv.ParseUint(strings.TrimSpace(lowText), 10, 16)
	high, highErr := strconv.ParseUint(strings.TrimSpace(highText), 10, 16)
	if lowErr != nil || highErr != nil || low == 0 || high <= low {
		return PortRange{}, invalid("ports", "%q is not a range of two ports or more, such as 42000-42063", text)
	}
	return PortRange{Low: uint16(low), High: uint16(high)}, nil
}

// parseAddresses reads the media and advertise settings.
// By default, media is bound to the floating addresses, or else to loopback.
func parseAddresses(media, advertise string, floating []netip.Addr) (a Addresses, err error) {
	a.Bound, err = parseIPs("media", media)
	if err != nil {
		return a, err
	}
	if media == "" {
		a.Bound = floating
	}
	if len(a.Bound) == 0 {
		a.Bound = loopbacks()
	}
	for _, ip := range floating {
		if !slices.Contains(a.Bound, ip) {
			return a, invalid("media", "must hold the floating address %v, or be left out", ip)
		}
	}
	a.Advertised, err = parseIPs("advertise", advertise)
	if err != nil {
		return a, err
	}
	for _, ip := range a.Advertised {
		if _, bound := sameFamily(a.Bound, ip); !bound || ip.IsUnspecified() {
			return a, invalid("advertise", "%v must be one host's address, of a family that media is bound to", ip)
		}
	}
	return a, nil
}

// loopbacks returns 127.0.0.1, and ::1 too if this host has IPv6.
func loopbacks() []netip.Addr {
	ips := []netip.Addr{netip.AddrFrom4([4]byte{127, 0, 0, 1})}
	if probe, err := net.ListenPacket("udp6", "[::1]:0"); err == nil {
		probe.Close()
		ips = append(ips, netip.IPv6Loopback())
	}
	return ips
}

func parseIPs(field, list string) (ips []netip.Addr, err error) {
	for text := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ',' || r == ' ' }) {
		ip, err := netip.ParseAddr(strings.Trim(text, "[]"))
		if err != nil || ip.Zone() != "" || ip.IsMulticast() {
			return nil, invalid(field, "%q is not a host's IP address", text)
		}
		if _, repeated := sameFamily(ips, ip.Unmap()); repeated {
			return nil, invalid(field, "takes one IPv4 and one IPv6 address at most")
		}
		ips = append(ips, ip.Unmap())
	}
	return ips, nil
}

func sameFamily(ips []netip.Addr, like netip.Addr) (netip.Addr, bool) {
	if i := slices.IndexFunc(ips, func(ip netip.Addr) bool { return ip.Is4() == like.Is4() }); i >= 0 {
		return ips[i], true
	}
	return netip.Addr{}, false
}

// Own returns an address at which the relay reaches its own media ports.
func (a Addresses) Own() netip.Addr {
	switch ip := a.Bound[0]; {
	case !ip.IsUnspecified():
		return ip
	case ip.Is4():
		return netip.AddrFrom4([4]byte{127, 0, 0, 1})
	}
	return netip.IPv6Loopback()
}

// Facing returns the address that a participant at remote must send to.
func (a Addresses) Facing(remote netip.Addr) (netip.Addr, error) {
	if ip, advertised := sameFamily(a.Advertised, remote); advertised {
		return ip, nil
	}
	switch ip, bound := sameFamily(a.Bound, remote); {
	case !bound:
		return ip, fmt.Errorf("%v is of an address family that this relay does not serve; its media is on %v",
			remote, a.Bound)
	case !ip.IsUnspecified():
		return ip, nil
	}
	// Connecting a UDP socket asks the routing table, and sends nothing.
	probe, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(remote, 9)))
	if err != nil {
		return netip.Addr{}, errors.New("this relay has no route to it")
	}
	defer probe.Close()
	return probe.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap(), nil
}
