package mbcp

import (
	"encoding/binary"
	"fmt"
)

// Release gives up the floor, or a place in the queue.
//
//	+-------------------------------+-+-----------------------------+
//	|   last RTP sequence number    |I|            zero             |
//	+-------------------------------+-+-----------------------------+
type Release struct {
	LastSeq   uint16 `json:"last_seq"`
	IgnoreSeq bool   `json:"ignore_seq,omitempty"`
}

const ignoreSeqBit = 0x80

// Subtype implements Message.
func (Release) Subtype() Subtype { return SubtypeRelease }

func (m Release) String() string {
	if m.IgnoreSeq {
		return "release"
	}
	return fmt.Sprintf("release last=%d", m.LastSeq)
}

func (m Release) appendBody(b []byte) ([]byte, error) {
	b = binary.BigEndian.AppendUint16(b, m.LastSeq)
	if m.IgnoreSeq {
		return append(b, ignoreSeqBit, 0), nil
	}
	return append(b, 0, 0), nil
}

func parseRelease(body []byte) (Message, error) {
	switch {
	case len(body) == 0: // real clients send this
		return Release{IgnoreSeq: true}, nil
	case len(body) < 4:
		return nil, ErrTruncated
	}
	return Release{LastSeq: binary.BigEndian.Uint16(body), IgnoreSeq: body[2]&ignoreSeqBit != 0}, nil
}
