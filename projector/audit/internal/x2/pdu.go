// Package x2 encodes the push-to-talk records of 3GPP TS 33.128, and frames them and content
// as X2 and X3 PDUs (ETSI TS 103 221-2).
//
// The bytes are part of the bundle format, so they must not change. Start with Framer.Frame, then Head.
package x2

import (
	"encoding/binary"
	"html"
	"time"
)

// Format says what a PDU's payload is.
type Format uint16

// Only Record travels on X2.
const (
	Record Format = 2
	IPv4   Format = 5
	IPv6   Format = 6
	MSRP   Format = 13
)

// Direction is as the target sees it.
type Direction uint16

// These are the values in a PDU's header. A record numbers the same directions differently.
const (
	Unknown       Direction = 1 // a record has no such value, and says "from the target"
	ToTarget      Direction = 2
	FromTarget    Direction = 3
	NotApplicable Direction = 5
)

const (
	version     = 5
	fixedHeader = 40
	typeX2      = 1
	typeX3      = 2

	attributeFunction = 6
	attributePoint    = 7
	attributeSequence = 8
	attributeTime     = 9
	attributeTarget   = 17
)

// Framer frames the PDUs of one session, and numbers them from 0.
type Framer struct {
	Task            [16]byte // the XID
	Correlation     [8]byte
	Function, Point string
	Target          string

	sequence uint32
}

// Frame returns a PDU.
//
//	| version | type | header length | payload length | format | direction | XID | correlation | attributes | payload
//	|    2    |  2   |       4       |       4        |   2    |     2     | 16  |      8      |
func (f *Framer) Frame(at time.Time, format Format, direction Direction, payload []byte) []byte {
	be := binary.BigEndian
	pduType := uint16(typeX3)
	var attributes []byte
	add := func(attribute uint16, value []byte) {
		attributes = append(be.AppendUint16(be.AppendUint16(attributes, attribute), uint16(len(value))), value...)
	}
	add(attributeFunction, []byte(f.Function))
	add(attributePoint, []byte(f.Point))
	add(attributeSequence, be.AppendUint32(nil, f.sequence))
	add(attributeTime, be.AppendUint32(be.AppendUint32(nil, uint32(at.Unix())), uint32(at.Nanosecond())))
	f.sequence++
	if format == Record {
		pduType = typeX2
		add(attributeTarget, []byte("<impu>"+html.EscapeString(f.Target)+"</impu>"))
	}
	pdu := make([]byte, 0, fixedHeader+len(attributes)+len(payload))
	pdu = be.AppendUint16(pdu, version)
	pdu = be.AppendUint16(pdu, pduType)
	pdu = be.AppendUint32(pdu, uint32(fixedHeader+len(attributes)))
	pdu = be.AppendUint32(pdu, uint32(len(payload)))
	pdu = be.AppendUint16(pdu, uint16(format))
	pdu = be.AppendUint16(pdu, uint16(direction))
	pdu = append(pdu, f.Task[:]...)
	pdu = append(pdu, f.Correlation[:]...)
	pdu = append(pdu, attributes...)
	return append(pdu, payload...)
}
