package engine

import (
	"bytes"
	"encoding/binary"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/controller/mcptt"
	"github.com/talkstick/talkstick/relay/internal/metrics"
)

// This file holds what the engine does differently for an MCPTT client: it reads another dialect on the floor
// control port, and sends RTP under the SSRC that Floor Taken has named.

// floorMessage is a message as an event holds it: in PoC's terms, and in MCPTT's if it came so.
type floorMessage struct {
	poc   mbcp.Packet
	mcptt mcptt.Packet
}

// floorMessages returns those of a datagram that are in the channel's dialect. If there are none, it says what
// to count the datagram as. PoC is what mbcp.Parse has made of it.
func (c *channel) floorMessages(
	datagram []byte, poc mbcp.Datagram,
) (messages []floorMessage, ifNone metrics.Drop, err error) {
	if c.Channel != controller.MBCP { // a stream's own port carries its RTCP, but no floor messages
		return nil, metrics.OtherRTCP, nil
	}
	if !c.mcptt {
		for _, p := range poc.Packets {
			messages = append(messages, floorMessage{poc: p})
		}
		if len(messages) == 0 && holdsMCPTT(datagram) {
			return nil, metrics.WrongDialect, nil
		}
		return messages, metrics.OtherRTCP, nil
	}
	parsed, err := mcptt.Parse(datagram)
	rules := c.session.machine.Session().Rules(c.Floor)
	for _, p := range parsed.Packets {
		messages = append(messages, floorMessage{rules.InPoCTerms(p), p})
	}
	switch {
	case parsed.HasMCPC:
		return messages, metrics.MCPCUnsupported, err
	case len(poc.Packets) > 0:
		return messages, metrics.WrongDialect, err
	}
	return messages, metrics.OtherRTCP, err
}

func holdsMCPTT(datagram []byte) bool {
	parsed, _ := mcptt.Parse(datagram)
	return len(parsed.Packets) > 0
}

// noteNamedSSRC follows what MCPTT clients are told of each floor's talker. A resumed session tells them again.
func (s *session) noteNamedSSRC(a *controller.Action) {
	if a.Kind == controller.FloorChanged && a.To == controller.Taken {
		delete(s.namedSSRCs, a.Floor)
	}
	if taken, isTaken := a.MCPTT.Message.(mcptt.Taken); isTaken {
		if s.namedSSRCs == nil {
			s.namedSSRCs = map[string]uint32{}
		}
		s.namedSSRCs[a.Floor] = taken.SSRC
	}
}

// nameSecureStream returns the datagram of an action, or for a Floor Taken to a client with SRTP, one that names
// the SSRC of the single stream in which that client hears every talker.
func (s *session) nameSecureStream(a *controller.Action, datagram []byte) []byte {
	taken, isTaken := a.MCPTT.Message.(mcptt.Taken)
	if !isTaken {
		return datagram
	}
	voice := s.channel(a.Who, a.Floor, controller.RTP)
	if voice == nil || voice.srtp == nil {
		return datagram
	}
	taken.SSRC = voice.srtp.out.SSRC()
	p := a.MCPTT
	p.Message = taken
	renamed, _ := p.MarshalBinary() // it has just been encoded with another number
	return renamed
}

// withSSRC returns an RTP packet under a named SSRC, which is 0 if none was named. It copies only where that differs.
func withSSRC(datagram []byte, ssrc uint32) []byte {
	const offset = 8
	if ssrc == 0 || binary.BigEndian.Uint32(datagram[offset:]) == ssrc {
		return datagram
	}
	datagram = bytes.Clone(datagram)
	binary.BigEndian.PutUint32(datagram[offset:], ssrc)
	return datagram
}
