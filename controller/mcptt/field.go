package mcptt

import (
	"encoding/binary"

	"github.com/talkstick/talkstick/controller/mbcp"
)

// Each field is filled with zeros to a whole word. Its length counts only the value, and has 16 bits from id 192 on.
//
//	+---------------+---------------+- - - - - - - - - - - - - - - -+
//	|      id       |    length     |  value ...              fill  :
const (
	fieldPriority = iota
	fieldDuration
	fieldRejectCause
	fieldQueueInfo
	fieldGrantedParty
	fieldPermission
	fieldUser
	fieldQueueSize
	fieldSequence
	fieldQueuedUser
	fieldSource
	fieldTrackInfo
	fieldMessageType
	fieldIndicator
	fieldSSRC
	fieldGrantedUsers
	fieldSSRCs
	fieldAlias
	fieldAliases
	fieldLocation
	fieldLocations
	fieldPurpose
	fieldQueuedUsers
	fieldResult
	fieldMediaFlow
	fieldUserToRevoke
	knownFields

	firstLongField = 192
)

// presentID maps the ids of version 13.0 to those of every later one.
func presentID(id byte) byte {
	switch {
	case id >= 102 && id <= 106:
		return id - 102
	case id >= 108 && id <= 116:
		return id - 103
	}
	return id
}

// coder writes the fields that it is shown, or fills them in from a packet. When it reads, it leaves a field
// as it was if that is missing or has the wrong size (8.1.4).
type coder struct {
	reading bool
	values  [knownFields][]byte // of the packet being read, by id
	written []byte
	err     error
}

// split finds the fields of a body. Of two with one id, the first that has a value counts.
func (c *coder) split(body []byte) error {
	for len(body) > 0 {
		id := body[0]
		start := 2
		if id >= firstLongField {
			start = 3
		}
		if len(body) < start {
			return mbcp.ErrTruncated
		}
		end := start + int(body[1])
		if id >= firstLongField {
			end = start + int(binary.BigEndian.Uint16(body[1:]))
		}
		if end > len(body) {
			return mbcp.ErrTruncated
		}
		if id := presentID(id); id < knownFields && len(c.values[id]) == 0 {
			c.values[id] = body[start:end]
		}
		body = body[min(end+-end&3, len(body)):]
	}
	return nil
}

func (c *coder) write(id byte, value ...byte) {
	if len(value) > mbcp.MaxText {
		c.err = mbcp.ErrTooLong
		return
	}
	c.written = append(c.written, id, byte(len(value)))
	c.written = append(c.written, value...)
	c.written = append(c.written, make([]byte, -len(c.written)&3)...)
}

// require refuses a message that lacks a field without which it means nothing.
func (c *coder) require(present bool) {
	if !present {
		c.err = mbcp.ErrField
	}
}

// pair codes a field of two octets, and reports whether it is there.
func (c *coder) pair(id byte, first, second *uint8) (present bool) {
	if !c.reading {
		c.write(id, *first, *second)
		return true
	}
	if len(c.values[id]) != 2 {
		return false
	}
	*first = c.values[id][0]
	*second = c.values[id][1]
	return true
}

// octet codes a field of one octet and a spare one.
func (c *coder) octet(id byte, value *uint8) (present bool) { return c.pair(id, value, new(uint8)) }

func (c *coder) number(id byte, value *uint16) (present bool) {
	high := uint8(*value >> 8)
	low := uint8(*value)
	present = c.pair(id, &high, &low)
	*value = uint16(high)<<8 | uint16(low)
	return present
}

// nonZero codes a number that is left out when it is zero.
func (c *coder) nonZero(id byte, value *uint16) {
	if c.reading || *value != 0 {
		c.number(id, value)
	}
}

func (c *coder) indicator(value *Indicator) { c.nonZero(fieldIndicator, (*uint16)(value)) }

// text codes a field of any length, which is left out when it is empty.
func (c *coder) text(id byte, value *string) {
	switch {
	case c.reading:
		*value = string(c.values[id])
	case *value != "":
		c.write(id, []byte(*value)...)
	}
}

// ssrc codes the talker's SSRC, which two spare octets follow. It is left out when it is zero.
func (c *coder) ssrc(value *uint32) {
	switch {
	case c.reading && len(c.values[fieldSSRC]) == 6:
		*value = binary.BigEndian.Uint32(c.values[fieldSSRC])
	case !c.reading && *value != 0:
		c.write(fieldSSRC, append(binary.BigEndian.AppendUint32(nil, *value), 0, 0)...)
	}
}

// cause codes a Reject Cause: a code, and then any phrase.
func (c *coder) cause(code *uint16, phrase *string) {
	if !c.reading {
		c.write(fieldRejectCause, append(binary.BigEndian.AppendUint16(nil, *code), *phrase...)...)
		return
	}
	value := c.values[fieldRejectCause]
	c.require(len(value) >= 2)
	if len(value) >= 2 {
		*code = binary.BigEndian.Uint16(value)
		*phrase = string(value[2:])
	}
}

// list codes a list of URIs, and reports false if it has passed over a malformed one.
func (c *coder) list(id byte, value *List) (sound bool) {
	c.text(id, (*string)(value))
	_, sound = value.entries()
	if !sound {
		*value = ""
	}
	return sound
}

// ssrcs codes the SSRCs of several talkers: a count, two spare octets, and four octets each.
// Some servers send only one spare octet.
func (c *coder) ssrcs(value *Opaque) {
	if !c.reading {
		if *value != "" {
			c.write(fieldSSRCs, append([]byte{byte(len(*value) / 4), 0, 0}, *value...)...)
		}
		return
	}
	field := c.values[fieldSSRCs]
	if len(field) == 0 {
		return
	}
	if start := len(field) - 4*int(field[0]); start == 2 || start == 3 {
		*value = Opaque(field[start:])
	}
}
