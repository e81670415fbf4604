package mcptt

import "fmt"

// This file holds the messages by which one participant asks for the floor, is answered, and gives it up.

// Request is the Floor Request.
type Request struct {
	HasPriority bool      `json:"has_priority,omitempty"`
	Priority    uint8     `json:"priority,omitempty"` // 255 is the highest
	User        string    `json:"user,omitempty"`     // meant for off-network use, but some clients send it
	Indicator   Indicator `json:"indicator,omitempty"`
	Alias       string    `json:"alias,omitempty"`
	Location    Opaque    `json:"location,omitempty"`
}

// Subtype implements Message.
func (Request) Subtype() Subtype { return subtypeRequest }

func (m Request) String() string {
	if m.HasPriority {
		return fmt.Sprintf("%v priority=%d%s", m.Subtype(), m.Priority, m.Indicator.words())
	}
	return m.Subtype().String() + m.Indicator.words()
}

func (m Request) code(c *coder) Message {
	if c.reading || m.HasPriority {
		m.HasPriority = c.octet(fieldPriority, &m.Priority)
	}
	c.text(fieldUser, &m.User)
	c.indicator(&m.Indicator)
	c.text(fieldAlias, &m.Alias)
	c.text(fieldLocation, (*string)(&m.Location))
	return m
}

// Granted is the Floor Granted.
type Granted struct {
	Duration  uint16    `json:"duration"`              // seconds
	SSRC      uint32    `json:"talker_ssrc,omitempty"` // that the talker is to send its RTP with
	Priority  uint8     `json:"priority"`
	Indicator Indicator `json:"indicator,omitempty"`
}

// Subtype implements Message.
func (Granted) Subtype() Subtype { return subtypeGranted }

func (m Granted) String() string {
	return fmt.Sprintf("%v time=%ds priority=%d%s", m.Subtype(), m.Duration, m.Priority, m.Indicator.words())
}

func (m Granted) code(c *coder) Message {
	c.number(fieldDuration, &m.Duration)
	c.ssrc(&m.SSRC)
	c.octet(fieldPriority, &m.Priority)
	c.indicator(&m.Indicator)
	return m
}

// The causes that PoC lacks. Below them, Deny and Revoke have mbcp's codes, except that no Revoke has 5.
const (
	DenyQueueFull  = 7
	RevokeByClient = 7 // from Release 19 on
	OtherCause     = 255
)

// Deny is the Floor Deny.
type Deny struct {
	Cause     uint16    `json:"cause"`
	Phrase    string    `json:"phrase,omitempty"`
	Indicator Indicator `json:"indicator,omitempty"`
}

// Subtype implements Message.
func (Deny) Subtype() Subtype { return subtypeDeny }

func (m Deny) String() string { return describeRejection(m.Subtype(), m.Cause, m.Phrase) }

func (m Deny) code(c *coder) Message {
	c.cause(&m.Cause, &m.Phrase)
	c.indicator(&m.Indicator)
	return m
}

// Revoke is the Floor Revoke. Unlike PoC's, it has no retry-after.
type Revoke struct {
	Cause     uint16    `json:"cause"`
	Phrase    string    `json:"phrase,omitempty"`
	Indicator Indicator `json:"indicator,omitempty"`
}

// Subtype implements Message.
func (Revoke) Subtype() Subtype { return subtypeRevoke }

func (m Revoke) String() string { return describeRejection(m.Subtype(), m.Cause, m.Phrase) }

func (m Revoke) code(c *coder) Message {
	c.cause(&m.Cause, &m.Phrase)
	c.indicator(&m.Indicator)
	return m
}

func describeRejection(subtype Subtype, cause uint16, phrase string) string {
	if phrase != "" {
		return fmt.Sprintf("%v cause=%d phrase=%q", subtype, cause, phrase)
	}
	return fmt.Sprintf("%v cause=%d", subtype, cause)
}

// Release is the Floor Release. Unlike PoC's, it names no last packet.
type Release struct {
	User      string    `json:"user,omitempty"`
	Indicator Indicator `json:"indicator,omitempty"`
}

// Subtype implements Message.
func (Release) Subtype() Subtype { return subtypeRelease }

func (m Release) String() string { return m.Subtype().String() + m.Indicator.words() }

func (m Release) code(c *coder) Message {
	c.text(fieldUser, &m.User)
	c.indicator(&m.Indicator)
	return m
}

// The sources of an Ack that occur between a client and the server that runs the floor.
const (
	SourceClient      = 0
	SourceControlling = 2
)

// Ack is the Floor Ack.
type Ack struct {
	Source uint16  `json:"source"`
	Of     Subtype `json:"of"`
}

// Subtype implements Message.
func (Ack) Subtype() Subtype { return subtypeAck }

func (m Ack) String() string { return fmt.Sprintf("%v of=%v source=%d", m.Subtype(), m.Of, m.Source) }

func (m Ack) code(c *coder) Message {
	c.require(c.number(fieldSource, &m.Source))
	c.require(c.octet(fieldMessageType, (*uint8)(&m.Of)))
	m.Of &= ackBit - 1 // some clients leave in the bit that asked for the Ack
	return m
}
