package mbcp

import (
	"encoding/binary"
	"fmt"
)

// Priority ranks requests for the floor.
type Priority uint8

// As a participant's maximum, PriorityNone means listen only.
const (
	PriorityNone Priority = iota
	PriorityNormal
	PriorityHigh
	PriorityPreemptive
)

// Request asks for the floor. Its body is fields 102 and 103, both optional.
type Request struct {
	Priority  Priority `json:"priority,omitempty"`
	Timestamp uint64   `json:"timestamp,omitempty,string"` // NTP time of the key press; 0 if not sent
}

// Subtype implements Message.
func (Request) Subtype() Subtype { return SubtypeRequest }

func (m Request) String() string {
	s := "request"
	if m.Priority != PriorityNone {
		s += fmt.Sprintf(" priority=%d", m.Priority)
	}
	if m.Timestamp != 0 {
		s += fmt.Sprintf(" timestamp=%d", m.Timestamp)
	}
	return s
}

func (m Request) appendBody(b []byte) ([]byte, error) {
	if m.Priority > PriorityPreemptive {
		return nil, ErrField
	}
	b = appendNonZero(b, fieldPriority, uint16(m.Priority))
	if m.Timestamp != 0 {
		b = binary.BigEndian.AppendUint64(append(b, fieldTimestamp, 8), m.Timestamp)
	}
	return b, nil
}

func parseRequest(body []byte) (Message, error) {
	var m Request
	err := eachField(body, func(id byte, value []byte) error {
		switch id {
		case fieldPriority:
			var level uint16
			if readNumber(value, &level) != nil || level > uint16(PriorityPreemptive) {
				return ErrField
			}
			m.Priority = Priority(level)
		case fieldTimestamp:
			if len(value) != 8 {
				return ErrField
			}
			m.Timestamp = binary.BigEndian.Uint64(value)
		}
		return nil
	})
	return m, err
}
