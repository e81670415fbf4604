package mbcp

import (
	"encoding/binary"
	"fmt"
)

// RevokeReason says why the floor is taken back.
type RevokeReason uint16

// RevokeOccupiedTooLong and RevokeNoResources are unknown to TBCP peers.
const (
	RevokeOnlyParticipant RevokeReason = iota + 1
	RevokeTooLong
	RevokeNoPermission
	RevokePreempted
	RevokeOccupiedTooLong
	RevokeNoResources
)

// Revoke tells a participant to stop sending.
//
//	+-------------------------------+-------------------------------+
//	|            reason             |     retry-after, seconds      |
//	+-------------------------------+-------------------------------+
type Revoke struct {
	Reason     RevokeReason `json:"reason"`
	RetryAfter uint16       `json:"retry_after,omitempty"`
}

// Subtype implements Message.
func (Revoke) Subtype() Subtype { return SubtypeRevoke }

func (m Revoke) String() string {
	s := fmt.Sprintf("revoke reason=%d", m.Reason)
	if m.RetryAfter != 0 {
		s += fmt.Sprintf(" retry=%ds", m.RetryAfter)
	}
	return s
}

func (m Revoke) appendBody(b []byte) ([]byte, error) {
	return binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(b, uint16(m.Reason)), m.RetryAfter), nil
}

func parseRevoke(body []byte) (Message, error) {
	if len(body) < 4 {
		return nil, ErrTruncated
	}
	return Revoke{
		Reason:     RevokeReason(binary.BigEndian.Uint16(body)),
		RetryAfter: binary.BigEndian.Uint16(body[2:]),
	}, nil
}
