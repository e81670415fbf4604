package x2

import "encoding/binary"

// Renumber replaces the sequence number of a PDU that Frame has returned.
func Renumber(pdu []byte, sequence uint32) {
	be := binary.BigEndian
	attributes := pdu[fixedHeader:]
	for be.Uint16(attributes) != attributeSequence {
		attributes = attributes[4+int(be.Uint16(attributes[2:])):]
	}
	be.PutUint32(attributes[4:], sequence)
}
