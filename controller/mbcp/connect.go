package mbcp

import (
	"encoding/binary"
	"fmt"
)

// SessionType is the kind of call that a Connect announces.
type SessionType uint8

// The session types of Connect.
const (
	SessionNone SessionType = iota
	SessionOneToOne
	SessionAdHoc
	SessionPrearranged
	SessionChat
)

// Connect starts a call within a pre-established session. An empty text is not sent.
//
//	+-------------------------------+---------------+-+-------------+
//	|      bitmap of the items      | session type  |M|    zero     |
//	+---------------+---------------+---------------+-+-------------+
//	|   item type   |    length     |  text ...  (one per set bit)  :
type Connect struct {
	SessionType          SessionType `json:"session_type"`
	ManualAnswerOverride bool        `json:"manual_answer_override,omitempty"`
	InviterURI           string      `json:"inviter_uri,omitempty"`
	InviterNick          string      `json:"inviter_nick,omitempty"`
	SessionID            string      `json:"session_id,omitempty"`
	GroupName            string      `json:"group_name,omitempty"`
	GroupID              string      `json:"group_id,omitempty"`
}

const overrideBit = 0x80

type connectItem struct {
	bit  uint16
	kind byte
	text *string
}

func (m *Connect) items() [5]connectItem {
	return [...]connectItem{
		{0x8000, itemURI, &m.InviterURI},
		{0x4000, itemName, &m.InviterNick},
		{0x2000, itemURI, &m.SessionID},
		{0x1000, itemName, &m.GroupName},
		{0x0800, itemURI, &m.GroupID},
	}
}

// Subtype implements Message.
func (Connect) Subtype() Subtype { return SubtypeConnect }

func (m Connect) String() string { return fmt.Sprintf("connect session=%q", m.SessionID) }

func (m Connect) appendBody(b []byte) (_ []byte, err error) {
	start := len(b)
	b = append(b, 0, 0, byte(m.SessionType), 0)
	if m.ManualAnswerOverride {
		b[start+3] = overrideBit
	}
	var bitmap uint16
	for _, item := range m.items() {
		if *item.text == "" {
			continue
		}
		bitmap |= item.bit
		b, err = appendText(b, item.kind, *item.text)
		if err != nil {
			return nil, err
		}
	}
	binary.BigEndian.PutUint16(b[start:], bitmap)
	return b, nil
}

func parseConnect(body []byte) (Message, error) {
	if len(body) < 4 {
		return nil, ErrTruncated
	}
	m := Connect{SessionType: SessionType(body[2]), ManualAnswerOverride: body[3]&overrideBit != 0}
	bitmap := binary.BigEndian.Uint16(body)
	items := body[4:]
	for _, item := range m.items() {
		if bitmap&item.bit == 0 {
			continue
		}
		// The bitmap alone says what an item is: peers disagree about the type octet.
		_, text, rest, err := cutField(items)
		if err != nil {
			return nil, err
		}
		*item.text = string(text)
		items = rest
	}
	return m, nil
}
