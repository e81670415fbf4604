package driver

import (
	"fmt"
	"net/netip"

	"github.com/talkstick/talkstick/controller"
)

// facingTable holds the relay's IP as each host of one call must write it. With media on all addresses
// the kernel has to be asked for that, and so a call does it beforehand, outside the lock.
type facingTable map[netip.Addr]facingAddress

type facingAddress struct {
	local netip.Addr
	err   error
}

// resolveFacing looks up the hosts among some addresses, with or without ports. The engine refuses those that are none.
func (d *Driver) resolveFacing(links *controller.Links, more ...string) facingTable {
	for _, endpoint := range links.Endpoints() {
		more = append(more, endpoint.Address)
	}
	table := facingTable{}
	for _, text := range more {
		host, err := netip.ParseAddr(text)
		if err != nil {
			address, _ := netip.ParseAddrPort(text)
			host = address.Addr()
		}
		if _, known := table[host.Unmap()]; host.IsValid() && !known {
			local, err := d.config.Engine.Addresses.Advertise(host.Unmap())
			table[host.Unmap()] = facingAddress{local, err}
		}
		if host.IsUnspecified() { // a call that begins on hold has routes without a host
			table[netip.Addr{}] = table[host]
		}
	}
	return table
}

// advertise is what the engine is given in place of Addresses.Advertise. It needs the lock.
func (d *Driver) advertise(remote netip.Addr) (netip.Addr, error) {
	facing, known := d.facing[remote.Unmap()]
	if !known {
		return netip.Addr{}, fmt.Errorf("the way to %v is not known", remote)
	}
	return facing.local, facing.err
}
