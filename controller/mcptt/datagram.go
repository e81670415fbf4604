package mcptt

import (
	"encoding/binary"

	"github.com/talkstick/talkstick/controller/mbcp"
)

// Datagram is what one UDP datagram on a floor control port holds.
type Datagram struct {
	Packets []Packet
	// HasMCPC says that it also holds the call control of a pre-established session (8.3), which is not decoded.
	HasMCPC bool
}

// Parse decodes the floor messages in a datagram, and passes over other RTCP and unknown subtypes.
// One malformed packet refuses the whole datagram, since its other bytes are then suspect too.
func Parse(datagram []byte) (Datagram, error) {
	split, err := mbcp.Parse(datagram)
	if err != nil {
		return Datagram{}, err
	}
	var d Datagram
	for _, packet := range split.Others {
		if packet[1] != typeApp {
			continue
		}
		name := string(packet[8:headerSize])
		d.HasMCPC = d.HasMCPC || name == "MCPC"
		known := subtypes[packet[0]&(ackBit-1)]
		wantsAck := packet[0]&ackBit != 0
		if name != appName || known.blank == nil || wantsAck && !known.ackable {
			continue
		}
		p := Packet{SSRC: binary.BigEndian.Uint32(packet[4:]), WantsAck: wantsAck, Message: known.blank}
		if err := p.readFields(packet); err != nil {
			return Datagram{}, err
		}
		d.Packets = append(d.Packets, p)
	}
	return d, nil
}

func (p *Packet) readFields(packet []byte) error {
	body := packet[headerSize:]
	if padded := packet[0]&0x20 != 0; padded {
		padding := int(packet[len(packet)-1])
		if padding == 0 || padding > len(body) {
			return mbcp.ErrPadding
		}
		body = body[:len(body)-padding]
	}
	c := coder{reading: true}
	if err := c.split(body); err != nil {
		return err
	}
	p.code(&c)
	return c.err
}
