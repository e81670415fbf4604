package mbcp

import (
	"encoding/binary"
	"fmt"
)

// UnknownSSRC stands in Taken for a talker that has sent nothing yet.
const UnknownSSRC = 0xffffffff

// Taken names the talker to everyone else.
//
//	+---------------------------------------------------------------+
//	|                          talker SSRC                          |
//	+---------------+---------------+-------------------------------+
//	|       1       |    length     |  URI ...                      :
//	|       2       |    length     |  nickname ...           fill  :
//	+---------------+---------------+-------------------------------+
//	:               optional fields 100, 105 and 106                :
type Taken struct {
	WantsAck     bool   `json:"wants_ack,omitempty"`
	TalkerSSRC   uint32 `json:"talker_ssrc"`
	URI          string `json:"uri"`
	Nick         string `json:"nick"`
	Participants uint16 `json:"participants,omitempty"` // 0 if not sent
	Private      bool   `json:"private,omitempty"`
	AnonymousURI string `json:"anonymous_uri,omitempty"`
}

// Subtype implements Message.
func (m Taken) Subtype() Subtype {
	if m.WantsAck {
		return SubtypeTakenWithAck
	}
	return SubtypeTaken
}

func (m Taken) String() string {
	s := fmt.Sprintf("taken by=%q", m.Nick)
	if m.Private {
		s += " private"
	}
	if m.WantsAck {
		s += " ack"
	}
	return s
}

func (m Taken) appendBody(b []byte) ([]byte, error) {
	start := len(b)
	b, err := appendText(binary.BigEndian.AppendUint32(b, m.TalkerSSRC), itemURI, m.URI)
	if err != nil {
		return nil, err
	}
	b, err = appendText(b, itemName, m.Nick)
	if err != nil {
		return nil, err
	}
	b = appendNonZero(fill(b, start), fieldParticipants, m.Participants)
	if m.Private {
		b = appendNumber(b, fieldPrivacy, 1)
	}
	if m.AnonymousURI != "" {
		return appendText(b, fieldAnonymousURI, m.AnonymousURI)
	}
	return b, nil
}

func parseTaken(body []byte, wantsAck bool) (Message, error) {
	if len(body) < 4 {
		return nil, ErrTruncated
	}
	m := Taken{WantsAck: wantsAck, TalkerSSRC: binary.BigEndian.Uint32(body)}
	var privacy uint16
	err := eachField(body[4:], func(id byte, value []byte) error {
		switch id {
		case itemURI:
			m.URI = string(value)
		case itemName:
			m.Nick = string(value)
		case fieldParticipants:
			return readNumber(value, &m.Participants)
		case fieldPrivacy:
			return readNumber(value, &privacy)
		case fieldAnonymousURI:
			m.AnonymousURI = string(value)
		}
		return nil
	})
	m.Private = privacy == 1
	return m, err
}
