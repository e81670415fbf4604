package mbcp

import (
	"encoding/binary"
	"fmt"
)

// Positions with a meaning of their own. The head of the queue is position 1.
const (
	NotQueued        = 0
	PositionWithheld = 65535
)

// QueueStatus is the Queue Status Response.
//
//	+---------------+-------------------------------+---------------+
//	|   priority    |           position            |     fill      |
//	+---------------+-------------------------------+---------------+
type QueueStatus struct {
	Priority Priority `json:"priority"`
	Position uint16   `json:"position"`
}

// Subtype implements Message.
func (QueueStatus) Subtype() Subtype { return SubtypeQueueStatus }

func (m QueueStatus) String() string {
	return fmt.Sprintf("queue_status position=%d priority=%d", m.Position, m.Priority)
}

func (m QueueStatus) appendBody(b []byte) ([]byte, error) {
	return binary.BigEndian.AppendUint16(append(b, byte(m.Priority)), m.Position), nil
}

func parseQueueStatus(body []byte) (Message, error) {
	if len(body) < 3 {
		return nil, ErrTruncated
	}
	return QueueStatus{Priority: Priority(body[0]), Position: binary.BigEndian.Uint16(body[1:])}, nil
}
