// Package mcptt encodes and decodes the floor messages of 3GPP's Mission Critical Push To Talk (TS 24.380, clause 8).
//
// Each message is a comparable value, as in package mbcp, whose errors this package shares. A message lists its
// fields once, in its code method, which serves both directions. Whatever is decoded can be encoded again.
// Start with Packet, then requests.go, announcements.go and field.go. docs/mcptt.md says which facts are unconfirmed.
package mcptt

import (
	"encoding/binary"
	"encoding/json"
	"fmt"

	"github.com/talkstick/talkstick/controller/mbcp"
)

// Subtype is the four-bit number that tells the messages apart.
type Subtype uint8

// The subtypes in use. A receiver skips all others (8.1.4).
const (
	subtypeRequest            Subtype = 0
	subtypeGranted            Subtype = 1
	subtypeTaken              Subtype = 2
	subtypeDeny               Subtype = 3
	subtypeRelease            Subtype = 4
	subtypeIdle               Subtype = 5
	subtypeRevoke             Subtype = 6
	subtypeRevokeRequest      Subtype = 7
	subtypePositionRequest    Subtype = 8
	subtypePosition           Subtype = 9
	subtypeAck                Subtype = 10
	subtypeMediaFlow          Subtype = 11
	subtypeQueuedRequests     Subtype = 14
	subtypeReleaseMultiTalker Subtype = 15

	ackBit = 0x10
)

var subtypes = [ackBit]struct {
	name    string
	blank   Message // what the message means by the fields that it leaves out
	ackable bool
}{
	subtypeRequest:            {"floor_request", Request{}, false},
	subtypeGranted:            {"floor_granted", Granted{}, true},
	subtypeTaken:              {"floor_taken", Taken{}, true},
	subtypeDeny:               {"floor_deny", Deny{}, true},
	subtypeRelease:            {"floor_release", Release{}, true},
	subtypeIdle:               {"floor_idle", Idle{}, true},
	subtypeRevoke:             {"floor_revoke", Revoke{}, false},
	subtypeRevokeRequest:      {"floor_revoke_request", RevokeRequest{}, false},
	subtypePositionRequest:    {"queue_position_request", PositionRequest{}, false},
	subtypePosition:           {"queue_position", Position{Position: PositionWithheld}, true},
	subtypeAck:                {"floor_ack", Ack{}, false},
	subtypeMediaFlow:          {"media_flow", MediaFlow{}, true},
	subtypeQueuedRequests:     {"queued_requests", QueuedRequests{}, true},
	subtypeReleaseMultiTalker: {"release_multi_talker", releaseMultiTalker{}, false},
}

func (s Subtype) String() string {
	if int(s) < len(subtypes) && subtypes[s].name != "" {
		return subtypes[s].name
	}
	return fmt.Sprintf("subtype_%d", uint8(s))
}

// Message is one of the message types of this package.
type Message interface {
	Subtype() Subtype
	// String gives the message on one line, with users' text quoted.
	String() string
	// code shows c the message's fields in the order of sending, and returns the message as c has left it.
	code(c *coder) Message
}

// Packet is a message with what any message may carry. On the wire it is an RTCP APP packet:
//
//	 0                   1                   2                   3
//	 0 1 2 3 4 5 6 7 8 9 0 1 2 3 4 5 6 7 8 9 0 1 2 3 4 5 6 7 8 9 0 1
//	+---+-+-+-------+---------------+-------------------------------+
//	|V=2|0|A|subtype|    PT=204     |   length in words, minus 1    |
//	+---+-+-+-------+---------------+-------------------------------+
//	|                             SSRC                              |
//	+---------------------------------------------------------------+
//	|                            "MCPT"                             |
//	+---------------------------------------------------------------+
//	:                     fields, in any order                      :
type Packet struct {
	SSRC     uint32 // the sender's own, unless the receiver has named one in mc_floor_ssrc
	WantsAck bool   // bit A
	Message  Message
	// TrackInfo routes a message between servers. An answer echoes it.
	TrackInfo Opaque
}

const (
	headerSize = 12
	version    = 2 << 6
	typeApp    = 204
	appName    = "MCPT"
)

// IsZero reports whether p holds no message.
func (p Packet) IsZero() bool { return p.Message == nil }

func (p Packet) String() string {
	if p.IsZero() {
		return "no message"
	}
	if p.WantsAck {
		return p.Message.String() + " ack"
	}
	return p.Message.String()
}

func (p *Packet) code(c *coder) {
	p.Message = p.Message.code(c)
	c.text(fieldTrackInfo, (*string)(&p.TrackInfo))
}

// MarshalBinary returns the wire form of p.
func (p Packet) MarshalBinary() ([]byte, error) {
	if p.IsZero() {
		return nil, mbcp.ErrNoMessage
	}
	first := version | byte(p.Message.Subtype())
	if p.WantsAck {
		if !subtypes[p.Message.Subtype()].ackable {
			return nil, mbcp.ErrField
		}
		first |= ackBit
	}
	header := append(make([]byte, 0, 64), first, typeApp, 0, 0)
	header = binary.BigEndian.AppendUint32(header, p.SSRC)
	c := coder{written: append(header, appName...)}
	p.code(&c)
	if c.err != nil {
		return nil, c.err
	}
	binary.BigEndian.PutUint16(c.written[2:], uint16(len(c.written)/4-1))
	return c.written, nil
}

// UnmarshalBinary decodes a datagram that holds exactly one floor message.
func (p *Packet) UnmarshalBinary(datagram []byte) error {
	d, err := Parse(datagram)
	if err != nil {
		return err
	}
	if len(d.Packets) != 1 {
		return mbcp.ErrNoMessage
	}
	*p = d.Packets[0]
	return nil
}

// MarshalJSON gives one object: the message's type, the packet's fields, and the message's own.
func (p Packet) MarshalJSON() ([]byte, error) {
	if p.IsZero() {
		return []byte("null"), nil
	}
	fields, err := json.Marshal(p.Message)
	if err != nil {
		return nil, err
	}
	b := fmt.Appendf(nil, `{"type":%q,"ssrc":%d`, p.Message.Subtype().String(), p.SSRC)
	if p.WantsAck {
		b = append(b, `,"wants_ack":true`...)
	}
	if p.TrackInfo != "" {
		b = fmt.Appendf(b, `,"track_info":"%x"`, string(p.TrackInfo))
	}
	if len(fields) > len("{}") {
		b = append(b, ',')
	}
	return append(b, fields[1:]...), nil
}
