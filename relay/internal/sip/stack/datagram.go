package stack

import (
	"bufio"
	"bytes"
	"net"
	"net/netip"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/talkstick/talkstick/controller"
)

// This file holds SIP over UDP. A socket that is bound to every address answers from the one that was asked
// (RFC 3581, section 4), since a NAT or firewall lets no other through.

// askForDestinations has the system say to which address each datagram was sent, where that is in doubt.
func askForDestinations(udp *net.UDPConn) {
	if !udp.LocalAddr().(*net.UDPAddr).IP.IsUnspecified() {
		return
	}
	// A socket may lack either family, and then the routing table picks the source.
	_ = ipv4.NewPacketConn(udp).SetControlMessage(ipv4.FlagDst, true)
	_ = ipv6.NewPacketConn(udp).SetControlMessage(ipv6.FlagDst, true)
}

// destinationOf reads a datagram's control messages. The address is invalid if they name none.
func destinationOf(control []byte) netip.Addr {
	var (
		v4 ipv4.ControlMessage
		v6 ipv6.ControlMessage
	)
	if err := v6.Parse(control); err == nil && v6.Dst != nil {
		ip, _ := netip.AddrFromSlice(v6.Dst)
		return ip.Unmap()
	}
	_ = v4.Parse(control) // which leaves Dst nil
	ip, _ := netip.AddrFromSlice(v4.Dst)
	return ip.Unmap()
}

// sourceControl returns the control message that sends a datagram from an address.
func sourceControl(ip netip.Addr) []byte {
	if ip.Is4() {
		return (&ipv4.ControlMessage{Src: ip.AsSlice()}).Marshal()
	}
	return (&ipv6.ControlMessage{Src: ip.AsSlice()}).Marshal()
}

func (s *Stack) readDatagrams() {
	buffer := make([]byte, 1<<16)
	control := append(ipv4.NewControlMessage(ipv4.FlagDst), ipv6.NewControlMessage(ipv6.FlagDst)...)
	lines := bufio.NewReader(nil)
	for s.ctx.Err() == nil {
		n, controlSize, _, from, err := s.udp.ReadMsgUDPAddrPort(buffer, control)
		if err != nil {
			continue
		}
		datagram := bytes.TrimLeft(buffer[:n], "\r\n\x00 ")
		if len(datagram) == 0 { // a keep-alive
			continue
		}
		lines.Reset(bytes.NewReader(datagram))
		f, err := readFrame(lines, false)
		if len(datagram) > MaxMessage {
			err = errTooLarge
		}
		local := destinationOf(control[:controlSize])
		s.receive(&f, err, &link{transport: UDP, remote: controller.Unmap(from), local: local, udp: s.udp})
	}
}

func (l *link) writeDatagram(message []byte) error {
	if l.local.IsValid() {
		// This fails if the address is no longer the host's, as after a takeover. Any other is better than none.
		if _, _, err := l.udp.WriteMsgUDPAddrPort(message, sourceControl(l.local), l.remote); err == nil {
			return nil
		}
	}
	_, err := l.udp.WriteToUDPAddrPort(message, l.remote)
	return err
}
