package floating

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// address is an IP on an interface.
type address struct {
	ip   netip.Addr
	link netlink.Link
}

// locate finds the interface of that name, or without a name the one whose network holds the IP.
func locate(ip netip.Addr, name string) (a address, err error) {
	if err := checkPrivileges(); err != nil {
		return a, err
	}
	a.ip = ip
	if name != "" {
		a.link, err = netlink.LinkByName(name)
		if err != nil {
			return a, fmt.Errorf("interface %q: %w", name, err)
		}
		return a, nil
	}
	own, err := netlink.AddrList(nil, netlink.FAMILY_ALL)
	if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
		return a, err
	}
	i := slices.IndexFunc(own, func(o netlink.Addr) bool { return o.Contains(ip.AsSlice()) })
	if i < 0 {
		return a, errors.New("no interface is on its network; name one as cluster.interface")
	}
	a.link, err = netlink.LinkByIndex(own[i].LinkIndex)
	return a, err
}

func checkPrivileges() error {
	const needed = 1<<unix.CAP_NET_ADMIN | 1<<unix.CAP_NET_RAW
	var held [2]unix.CapUserData
	if err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &held[0]); err != nil {
		return err
	}
	if held[0].Effective&needed != needed {
		return errors.New("to claim it takes root, or CAP_NET_ADMIN and CAP_NET_RAW")
	}
	return nil
}

// netlink describes a single address, with no route to its network, and with a preferred lifetime of zero. So the
// host does not choose it as the source of its own connections, which would break when it leaves.
func (a address) netlink() *netlink.Addr {
	return &netlink.Addr{
		IPNet:    &net.IPNet{IP: a.ip.AsSlice(), Mask: net.CIDRMask(a.ip.BitLen(), a.ip.BitLen())},
		ValidLft: int(lifetime / time.Second),
		Flags:    unix.IFA_F_NODAD | unix.IFA_F_NOPREFIXROUTE,
	}
}

func (a address) interfaceName() string { return a.link.Attrs().Name }

func (a address) add() error { return netlink.AddrReplace(a.link, a.netlink()) }

// remove ignores a failure: the address has expired already, or soon will.
func (a address) remove() { _ = netlink.AddrDel(a.link, a.netlink()) }

// announce makes the neighbours send to this interface from now on.
func (a address) announce() error {
	mac := a.link.Attrs().HardwareAddr
	if len(mac) != 6 {
		return nil // a link without Ethernet addresses has no such caches
	}
	frame := gopacket.NewSerializeBuffer()
	kind := layers.EthernetTypeARP
	parts := a.gratuitousARP
	if a.ip.Is6() {
		kind = layers.EthernetTypeIPv6
		parts = a.unsolicitedNA
	}
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	if err := gopacket.SerializeLayers(frame, options, parts(mac)...); err != nil {
		return err
	}
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	// Closing a packet socket waits for the kernel's readers, for longer than a takeover can spare.
	defer func() { go unix.Close(fd) }()
	protocol := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, uint16(kind))) // htons
	to := &unix.SockaddrLinklayer{Ifindex: a.link.Attrs().Index, Protocol: protocol}
	return unix.Sendto(fd, frame.Bytes(), 0, to)
}

// gratuitousARP is the announcement of RFC 5227, 2.3.
func (a address) gratuitousARP(mac net.HardwareAddr) []gopacket.SerializableLayer {
	return []gopacket.SerializableLayer{
		&layers.Ethernet{SrcMAC: mac, DstMAC: layers.EthernetBroadcast, EthernetType: layers.EthernetTypeARP},
		&layers.ARP{
			AddrType: layers.LinkTypeEthernet, Protocol: layers.EthernetTypeIPv4, Operation: layers.ARPRequest,
			SourceHwAddress: mac, SourceProtAddress: a.ip.AsSlice(),
			DstHwAddress: make([]byte, 6), DstProtAddress: a.ip.AsSlice(),
		},
	}
}

// unsolicitedNA is the advertisement of RFC 4861, 7.2.6.
func (a address) unsolicitedNA(mac net.HardwareAddr) []gopacket.SerializableLayer {
	const override = 0x20
	allNodes := net.HardwareAddr{0x33, 0x33, 0, 0, 0, 1}
	ip := &layers.IPv6{
		Version: 6, NextHeader: layers.IPProtocolICMPv6, HopLimit: 255,
		SrcIP: a.ip.AsSlice(), DstIP: net.IPv6linklocalallnodes,
	}
	icmp := &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(layers.ICMPv6TypeNeighborAdvertisement, 0)}
	_ = icmp.SetNetworkLayerForChecksum(ip) // it takes any IPv6 layer
	return []gopacket.SerializableLayer{
		&layers.Ethernet{SrcMAC: mac, DstMAC: allNodes, EthernetType: layers.EthernetTypeIPv6},
		ip, icmp,
		&layers.ICMPv6NeighborAdvertisement{
			Flags:         override,
			TargetAddress: a.ip.AsSlice(),
			Options:       layers.ICMPv6Options{{Type: layers.ICMPv6OptTargetAddress, Data: mac}},
		},
	}
}
