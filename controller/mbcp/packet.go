// Package mbcp encodes and decodes the floor messages of OMA PoC: the Media Burst
// Control Protocol of release 2 and its subset, release 1's Talk Burst Control Protocol.
//
// Each message is a comparable value, so two messages are the same when == says so.
// Start with Packet, then any message's file, which has its layout beside its parser.
package mbcp

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
)

// Subtype is the five-bit number that tells the messages apart.
type Subtype uint8

// The subtypes in use. A receiver skips all others.
const (
	SubtypeRequest            Subtype = 0
	SubtypeGranted            Subtype = 1
	SubtypeTaken              Subtype = 2
	SubtypeDeny               Subtype = 3
	SubtypeRelease            Subtype = 4
	SubtypeIdle               Subtype = 5
	SubtypeRevoke             Subtype = 6
	SubtypeAck                Subtype = 7
	SubtypeQueueStatusRequest Subtype = 8
	SubtypeQueueStatus        Subtype = 9
	SubtypeDisconnect         Subtype = 11
	SubtypeConnect            Subtype = 15
	SubtypeTakenWithAck       Subtype = 18
)

var subtypes = [32]struct {
	name  string
	parse func(body []byte) (Message, error)
}{
	SubtypeRequest:            {"request", parseRequest},
	SubtypeGranted:            {"granted", parseGranted},
	SubtypeTaken:              {"taken", func(b []byte) (Message, error) { return parseTaken(b, false) }},
	SubtypeDeny:               {"deny", parseDeny},
	SubtypeRelease:            {"release", parseRelease},
	SubtypeIdle:               {"idle", parseEmpty[Idle]},
	SubtypeRevoke:             {"revoke", parseRevoke},
	SubtypeAck:                {"ack", parseAck},
	SubtypeQueueStatusRequest: {"queue_status_request", parseEmpty[QueueStatusRequest]},
	SubtypeQueueStatus:        {"queue_status", parseQueueStatus},
	SubtypeDisconnect:         {"disconnect", parseEmpty[Disconnect]},
	SubtypeConnect:            {"connect", parseConnect},
	SubtypeTakenWithAck:       {"taken", func(b []byte) (Message, error) { return parseTaken(b, true) }},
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
	appendBody(b []byte) ([]byte, error)
}

// Packet is a message with the SSRC of its sender. On the wire it is an RTCP APP packet:
//
//	 0                   1                   2                   3
//	 0 1 2 3 4 5 6 7 8 9 0 1 2 3 4 5 6 7 8 9 0 1 2 3 4 5 6 7 8 9 0 1
//	+---+-+---------+---------------+-------------------------------+
//	|V=2|0| subtype |    PT=204     |   length in words, minus 1    |
//	+---+-+---------+---------------+-------------------------------+
//	|                          sender SSRC                          |
//	+---------------------------------------------------------------+
//	|                            "PoC1"                             |
//	+---------------------------------------------------------------+
//	:              body, zero-filled to a whole word                :
type Packet struct {
	SSRC    uint32
	Message Message
}

const (
	headerSize = 12
	version    = 2 << 6
	typeApp    = 204
	appName    = "PoC1"
)

// IsZero reports whether p holds no message.
func (p Packet) IsZero() bool { return p.Message == nil }

// AppendBinary appends the wire form of p to b.
func (p Packet) AppendBinary(b []byte) ([]byte, error) {
	if p.Message == nil {
		return nil, ErrNoMessage
	}
	start := len(b)
	b = append(b, version|byte(p.Message.Subtype()), typeApp, 0, 0)
	b = binary.BigEndian.AppendUint32(b, p.SSRC)
	b, err := p.Message.appendBody(append(b, appName...))
	if err != nil {
		return nil, err
	}
	b = fill(b, start)
	binary.BigEndian.PutUint16(b[start+2:], uint16((len(b)-start)/4-1))
	return b, nil
}

// MarshalBinary returns the wire form of p.
func (p Packet) MarshalBinary() ([]byte, error) { return p.AppendBinary(make([]byte, 0, 64)) }

// UnmarshalBinary decodes a datagram that holds exactly one floor message.
func (p *Packet) UnmarshalBinary(datagram []byte) error {
	d, err := Parse(datagram)
	if err != nil {
		return err
	}
	if len(d.Packets) != 1 {
		return ErrNoMessage
	}
	*p = d.Packets[0]
	return nil
}

// MarshalJSON gives one object: the message's type, the SSRC, and the message's own fields.
func (p Packet) MarshalJSON() ([]byte, error) {
	if p.Message == nil {
		return []byte("null"), nil
	}
	fields, err := json.Marshal(p.Message)
	if err != nil {
		return nil, err
	}
	b := fmt.Appendf(nil, `{"type":%q,"ssrc":%d`, p.Message.Subtype().String(), p.SSRC)
	if len(fields) > len("{}") {
		b = append(b, ',')
	}
	return append(b, fields[1:]...), nil
}
