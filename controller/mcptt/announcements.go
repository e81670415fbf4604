package mcptt

import "fmt"

// This file holds the messages that tell listeners who has the floor.

// Sequence is the Message Sequence Number, which Idle and Taken share (8.2.3.10).
type Sequence struct {
	Seq        uint16 `json:"seq"`
	Unnumbered bool   `json:"unnumbered,omitempty"` // the message has none
}

func (s *Sequence) codeSequence(c *coder) {
	if c.reading || !s.Unnumbered {
		s.Unnumbered = !c.number(fieldSequence, &s.Seq)
	}
}

// Idle is the Floor Idle.
type Idle struct {
	Sequence
	Indicator Indicator `json:"indicator,omitempty"`
}

// Subtype implements Message.
func (Idle) Subtype() Subtype { return subtypeIdle }

func (m Idle) String() string {
	return fmt.Sprintf("%v seq=%d%s", m.Subtype(), m.Seq, m.Indicator.words())
}

func (m Idle) code(c *coder) Message {
	m.codeSequence(c)
	c.indicator(&m.Indicator)
	return m
}

// Taken is the Floor Taken.
type Taken struct {
	Talker     string `json:"talker,omitempty"`      // a URI
	ListenOnly bool   `json:"listen_only,omitempty"` // the recipient has no permission to request the floor
	Sequence
	Indicator Indicator `json:"indicator,omitempty"`
	SSRC      uint32    `json:"talker_ssrc,omitempty"`
	Alias     string    `json:"alias,omitempty"`
	Location  Opaque    `json:"location,omitempty"`

	// Only a server with several talkers at once sends these.
	Talkers   List   `json:"talkers,omitempty"`
	SSRCs     Opaque `json:"talker_ssrcs,omitempty"`
	Aliases   List   `json:"aliases,omitempty"`
	Locations Opaque `json:"locations,omitempty"`
}

// Subtype implements Message.
func (Taken) Subtype() Subtype { return subtypeTaken }

func (m Taken) String() string {
	s := fmt.Sprintf("%v by=%q seq=%d%s", m.Subtype(), m.Talker, m.Seq, m.Indicator.words())
	if m.ListenOnly {
		s += " listen_only"
	}
	return s
}

// code always sends the permission, and ahead of the SSRC, since some clients hang otherwise.
func (m Taken) code(c *coder) Message {
	c.text(fieldGrantedParty, &m.Talker)
	permission := uint16(1)
	if m.ListenOnly {
		permission = 0
	}
	c.number(fieldPermission, &permission)
	m.ListenOnly = permission == 0
	m.codeSequence(c)
	c.indicator(&m.Indicator)
	c.ssrc(&m.SSRC)
	c.text(fieldAlias, &m.Alias)
	c.text(fieldLocation, (*string)(&m.Location))
	c.list(fieldGrantedUsers, &m.Talkers)
	c.ssrcs(&m.SSRCs)
	c.list(fieldAliases, &m.Aliases)
	c.text(fieldLocations, (*string)(&m.Locations))
	return m
}

// releaseMultiTalker says that one of several talkers has finished. It is decoded only to be put on record.
type releaseMultiTalker struct {
	User      string    `json:"user,omitempty"`
	SSRC      uint32    `json:"talker_ssrc,omitempty"`
	Indicator Indicator `json:"indicator,omitempty"`
}

func (releaseMultiTalker) Subtype() Subtype { return subtypeReleaseMultiTalker }

func (m releaseMultiTalker) String() string { return fmt.Sprintf("%v user=%q", m.Subtype(), m.User) }

func (m releaseMultiTalker) code(c *coder) Message {
	c.text(fieldUser, &m.User)
	c.ssrc(&m.SSRC)
	c.indicator(&m.Indicator)
	return m
}
