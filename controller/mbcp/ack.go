package mbcp

import (
	"encoding/binary"
	"fmt"
)

// AckReason is a client's answer to Connect.
type AckReason uint16

// Every message but Connect is acknowledged with AckAccepted.
const (
	AckAccepted AckReason = iota
	AckBusy
	AckNotAccepted
)

// Ack confirms a Taken, Connect or Disconnect.
//
//	+---------+---------------------+-------------------------------+
//	| subtype |       reason        |             fill              |
//	+---------+---------------------+-------------------------------+
type Ack struct {
	Of     Subtype   `json:"of"` // 0 if the Ack had no body: a Request is never acknowledged
	Reason AckReason `json:"reason"`
}

const ackReasonBits = 11

// Subtype implements Message.
func (Ack) Subtype() Subtype { return SubtypeAck }

func (m Ack) String() string {
	s := "ack"
	if m.Of != 0 {
		s += " of=" + m.Of.String()
	}
	if m.Reason != AckAccepted {
		s += fmt.Sprintf(" reason=%d", m.Reason)
	}
	return s
}

func (m Ack) appendBody(b []byte) ([]byte, error) {
	if int(m.Of) >= len(subtypes) || m.Reason >= 1<<ackReasonBits {
		return nil, ErrField
	}
	return binary.BigEndian.AppendUint16(b, uint16(m.Of)<<ackReasonBits|uint16(m.Reason)), nil
}

func parseAck(body []byte) (Message, error) {
	switch len(body) {
	case 0: // real clients send this
		return Ack{}, nil
	case 1:
		return nil, ErrTruncated
	}
	word := binary.BigEndian.Uint16(body)
	return Ack{Of: Subtype(word >> ackReasonBits), Reason: AckReason(word & (1<<ackReasonBits - 1))}, nil
}
