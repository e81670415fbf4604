package floating_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync/atomic"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/talkstick/talkstick/relay/internal/cluster/floating"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

var (
	ownMAC     = net.HardwareAddr{2, 0, 0, 0, 0, 1}
	floatingV4 = netip.MustParseAddr("192.0.2.10")
	floatingV6 = netip.MustParseAddr("2001:db8::10")
)

// plugIn gives the namespace an interface on both networks. It returns that, and a socket that sees the far end.
func plugIn(t *testing.T) (link netlink.Link, wire int) {
	link = &netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: "eth0", HardwareAddr: ownMAC}, PeerName: "wire"}
	relaytest.Must(t, netlink.LinkAdd(link))
	far, err := netlink.LinkByName("wire")
	relaytest.Must(t, err)
	relaytest.Must(t, netlink.LinkSetUp(far))
	relaytest.Must(t, netlink.LinkSetUp(link))
	for _, network := range []string{"192.0.2.1/24", "2001:db8::1/64"} {
		address, err := netlink.ParseAddr(network)
		relaytest.Must(t, err)
		relaytest.Must(t, netlink.AddrAdd(link, address))
	}
	wire, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK, 0)
	relaytest.Must(t, err)
	t.Cleanup(func() { unix.Close(wire) })
	everything := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
	relaytest.Must(t, unix.Bind(wire, &unix.SockaddrLinklayer{Ifindex: far.Attrs().Index, Protocol: everything}))
	return link, wire
}

// announced returns the IP that a frame says is at ownMAC, if it is a gratuitous ARP or an overriding advertisement.
func announced(frame []byte) (ip netip.Addr) {
	packet := gopacket.NewPacket(frame, layers.LayerTypeEthernet, gopacket.Default)
	for _, layer := range packet.Layers() {
		switch l := layer.(type) {
		case *layers.ARP:
			if bytes.Equal(l.SourceHwAddress, ownMAC) && bytes.Equal(l.SourceProtAddress, l.DstProtAddress) {
				ip, _ = netip.AddrFromSlice(l.SourceProtAddress)
			}
		case *layers.ICMPv6NeighborAdvertisement:
			if l.Override() && len(l.Options) == 1 && bytes.Equal(l.Options[0].Data, ownMAC) {
				ip, _ = netip.AddrFromSlice(l.TargetAddress)
			}
		}
	}
	return ip
}

func TestAddressesAreHeldOnlyUnderALease(t *testing.T) {
	if !relaytest.InOwnNamespace(t, unix.CLONE_NEWNET) {
		return
	}
	config := floating.Config{Addresses: []netip.Addr{floatingV4, floatingV6}, Logger: slog.New(slog.DiscardHandler)}
	relaytest.Contains(t, fmt.Sprint(config.Check()), "192.0.2.10", "no interface is on its network")
	misnamed := floating.Config{Addresses: config.Addresses, Interface: "eth9"}
	relaytest.Contains(t, fmt.Sprint(misnamed.Check()), `interface "eth9"`)

	link, wire := plugIn(t)
	holds := func(want int) bool {
		addresses, err := netlink.AddrList(link, netlink.FAMILY_ALL)
		count := 0
		for _, a := range addresses {
			if name := a.IPNet.String(); name == "192.0.2.10/32" || name == "2001:db8::10/128" {
				count++
			}
		}
		return err == nil && count == want // a list that was changing is asked for again
	}
	var lease atomic.Bool
	lease.Store(true)
	holder, err := config.Claim(lease.Load)
	relaytest.Must(t, err)
	relaytest.Eventually(t, "both addresses are there", func() bool { return holds(2) })
	seen := map[netip.Addr]bool{}
	relaytest.Eventually(t, "both are announced", func() bool {
		frame := make([]byte, 1500)
		if n, err := unix.Read(wire, frame); err == nil {
			seen[announced(frame[:n])] = true
		}
		return seen[floatingV4] && seen[floatingV6]
	})

	lease.Store(false)
	relaytest.Eventually(t, "the kernel has taken them away", func() bool { return holds(0) })
	lease.Store(true)
	relaytest.Eventually(t, "they are back", func() bool { return holds(2) })
	holder.Release(func() {
		if holds(1) || holds(2) {
			t.Error("the ports are freed while an address is still held")
		}
	})
}
