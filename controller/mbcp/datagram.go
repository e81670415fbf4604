package mbcp

import (
	"bytes"
	"encoding/binary"
)

// Datagram is what one UDP datagram on an MBCP port holds.
type Datagram struct {
	Packets []Packet
	// Others are the remaining RTCP packets, unknown subtypes included. They point into the input.
	Others [][]byte
}

// Parse splits a datagram into its RTCP packets and decodes the floor messages among them.
// One malformed packet refuses the whole datagram, since its other bytes are then suspect too.
func Parse(datagram []byte) (Datagram, error) {
	var d Datagram
	// Some clients pad the datagram with zeros after its last packet.
	for rest := datagram; len(bytes.TrimLeft(rest, "\x00")) > 0; {
		packet, err := firstRTCP(rest)
		if err != nil {
			return Datagram{}, err
		}
		rest = rest[len(packet):]
		if !isFloorMessage(packet) {
			d.Others = append(d.Others, packet)
			continue
		}
		p, err := parsePacket(packet)
		if err != nil {
			return Datagram{}, err
		}
		d.Packets = append(d.Packets, p)
	}
	return d, nil
}

// IsRTCP tells RTCP from RTP on a shared port by the packet type (RFC 5761, section 4).
func IsRTCP(datagram []byte) bool {
	return len(datagram) >= 2 && datagram[1] >= 192 && datagram[1] <= 223
}

func firstRTCP(b []byte) ([]byte, error) {
	switch {
	case len(b) < 4:
		return nil, ErrTruncated
	case b[0]&0xc0 != version:
		return nil, ErrVersion
	case !IsRTCP(b):
		return nil, ErrNotRTCP
	}
	size := 4 * (int(binary.BigEndian.Uint16(b[2:])) + 1)
	if size > len(b) || b[1] == typeApp && size < headerSize {
		return nil, ErrTruncated
	}
	return b[:size], nil
}

func isFloorMessage(packet []byte) bool {
	return packet[1] == typeApp && string(packet[8:headerSize]) == appName && subtypes[packet[0]&0x1f].parse != nil
}

func parsePacket(packet []byte) (Packet, error) {
	body := packet[headerSize:]
	if padded := packet[0]&0x20 != 0; padded {
		padding := int(packet[len(packet)-1])
		if padding == 0 || padding > len(body) {
			return Packet{}, ErrPadding
		}
		body = body[:len(body)-padding]
	}
	m, err := subtypes[packet[0]&0x1f].parse(body)
	return Packet{SSRC: binary.BigEndian.Uint32(packet[4:]), Message: m}, err
}
