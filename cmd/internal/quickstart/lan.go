package quickstart

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
)

// hostAddress is one that another host could call.
type hostAddress struct {
	ip      netip.Addr
	virtual bool // it is a tunnel's or a container bridge's, which phones on the Wi-Fi seldom reach
}

var virtualName = regexp.MustCompile(`^(docker|br-|virbr|veth|cni|podman|lxc|lxd|vmnet|vboxnet|bridge|tun|utun|wg)`)

func hostAddresses() (found []hostAddress, err error) {
	interfaces, err := net.Interfaces()
	if err != nil {
		return nil, err
	}
	for _, each := range interfaces {
		if each.Flags&net.FlagRunning == 0 {
			continue
		}
		networks, err := each.Addrs()
		if err != nil {
			return nil, err
		}
		virtual := each.Flags&net.FlagPointToPoint != 0 || virtualName.MatchString(each.Name)
		for _, network := range networks {
			if prefix, err := netip.ParsePrefix(network.String()); err == nil && prefix.Addr().IsGlobalUnicast() {
				found = append(found, hostAddress{prefix.Addr(), virtual})
			}
		}
	}
	return found, nil
}

// unlikeliness is lowest for what a home's or an office's network hands out.
func (a hostAddress) unlikeliness() (n int) {
	if a.virtual {
		n += 4
	}
	if a.ip.Is6() {
		n += 2
	}
	if !a.ip.IsPrivate() {
		n++
	}
	return n
}

// chooseAddress checks the wanted address. Without one it returns the likeliest, and the others of its family.
func chooseAddress(candidates []hostAddress, wanted netip.Addr) (chosen netip.Addr, others []netip.Addr, err error) {
	slices.SortStableFunc(candidates, func(a, b hostAddress) int { return a.unlikeliness() - b.unlikeliness() })
	var ips []netip.Addr
	for _, a := range candidates {
		ips = append(ips, a.ip)
	}
	switch {
	case len(ips) == 0:
		return chosen, nil, errors.New("this computer has no address on a network; " +
			"connect it to the one that the phones are on, or leave out --lan")
	case slices.Contains(ips, wanted):
		return wanted, nil, nil
	case wanted.IsValid():
		return chosen, nil, fmt.Errorf("--address: %v is not this computer's on any network; it has %v", wanted, ips)
	}
	chosen = ips[0]
	return chosen, slices.DeleteFunc(ips[1:], func(ip netip.Addr) bool { return ip.Is4() != chosen.Is4() }), nil
}
