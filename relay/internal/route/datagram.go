package route

import (
	"bytes"
	"encoding/binary"

	"github.com/talkstick/talkstick/controller/mbcp"
)

// Header is what ties a datagram to a stream. It is read from the bytes that SRTP leaves in the clear.
type Header struct {
	Kind Kind
	SSRC uint32
	Seq  uint16 // of RTP only
}

// Kind is a datagram's protocol, as far as that matters for finding its sender.
type Kind uint8

// A datagram of the kind Other, such as a keep-alive, names no stream.
const (
	Other Kind = iota
	RTP
	RTCP
)

// ReadHeader looks at a datagram's first bytes. It does not vouch for the rest.
func ReadHeader(datagram []byte) Header {
	const rtcpHeader, rtpHeader = 8, 12
	switch {
	case len(datagram) < rtcpHeader || datagram[0]>>6 != 2:
	case mbcp.IsRTCP(datagram):
		return Header{Kind: RTCP, SSRC: binary.BigEndian.Uint32(datagram[4:])}
	case len(datagram) >= rtpHeader:
		return Header{RTP, binary.BigEndian.Uint32(datagram[8:]), binary.BigEndian.Uint16(datagram[2:])}
	}
	return Header{}
}

// IsKeepAlive reports whether a datagram only holds a NAT's binding open: it is empty, a few zeros or line ends,
// or a STUN Binding (RFC 6263).
func IsKeepAlive(datagram []byte) bool {
	const longestFiller = 4
	if len(datagram) <= longestFiller {
		return len(bytes.Trim(datagram, "\x00\r\n")) == 0
	}
	return isSTUNBinding(datagram)
}

// isSTUNBinding does not ask for the magic cookie, which phones that follow RFC 3489 do not send.
func isSTUNBinding(datagram []byte) bool {
	const (
		headerSize = 20
		classBits  = 0x0110 // request, indication or response
		binding    = 0x0001
	)
	return len(datagram) >= headerSize &&
		binary.BigEndian.Uint16(datagram)&^classBits == binding &&
		int(binary.BigEndian.Uint16(datagram[2:])) == len(datagram)-headerSize
}
