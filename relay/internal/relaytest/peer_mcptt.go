package relaytest

import (
	"strings"

	"github.com/talkstick/talkstick/controller/mcptt"
)

// SendMCPTT is Send for a peer whose protocol is MCPTT.
func (p *Peer) SendMCPTT(packet mcptt.Packet) {
	p.T.Helper()
	packet.SSRC = p.SSRC
	datagram, err := packet.MarshalBinary()
	Must(p.T, err)
	SendTo(p.T, p.MBCP, p.Server.MBCP, datagram)
}

// ExpectMCPTT is Expect for such a peer, which must be sent nothing but MCPTT. It returns the datagram.
func (p *Peer) ExpectMCPTT(prefix string) []byte {
	p.T.Helper()
	var seen []mcptt.Packet
	for {
		datagram := Receive(p.T, p.MBCP, Timeout)
		if datagram == nil {
			p.T.Fatalf("%s got no %q, only %v", p.ID, prefix, seen)
		}
		var packet mcptt.Packet
		Must(p.T, packet.UnmarshalBinary(datagram))
		if strings.HasPrefix(packet.String(), prefix) {
			return datagram
		}
		seen = append(seen, packet)
	}
}
