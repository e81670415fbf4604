package mcptt

import "fmt"

// RevokeRequest is the Floor Revoke Request of Release 19, by which a dispatcher cuts a talker off.
type RevokeRequest struct {
	User string `json:"user,omitempty"`
}

// Subtype implements Message.
func (RevokeRequest) Subtype() Subtype { return subtypeRevokeRequest }

func (m RevokeRequest) String() string { return fmt.Sprintf("%v user=%q", m.Subtype(), m.User) }

func (m RevokeRequest) code(c *coder) Message {
	c.text(fieldUserToRevoke, &m.User)
	return m
}

// MediaFlow is the Unicast Media Flow Control of Release 17, which stops or resumes the media sent to a client.
type MediaFlow struct {
	Stop bool `json:"stop,omitempty"`
}

// Subtype implements Message.
func (MediaFlow) Subtype() Subtype { return subtypeMediaFlow }

func (m MediaFlow) String() string {
	if m.Stop {
		return m.Subtype().String() + " stop"
	}
	return m.Subtype().String() + " resume"
}

func (m MediaFlow) code(c *coder) Message {
	const resumeBit = 0x8000
	flow := uint16(resumeBit)
	if m.Stop {
		flow = 0
	}
	c.number(fieldMediaFlow, &flow)
	m.Stop = flow&resumeBit == 0
	return m
}
