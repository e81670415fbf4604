package delivery

import (
	"encoding/binary"
	"errors"
	"io"
)

// These are from ETSI TS 103 221-2, clause 5.
const (
	version           = 5
	fixedHeader       = 40
	typeKeepalive     = 3
	typeKeepaliveAck  = 4
	attributeSequence = 8
)

// maxInbound leaves a keep-alive ample room for attributes that it does not need.
const maxInbound = 4096

var errNotKeepalive = errors.New("it sent something other than a keep-alive of ETSI TS 103 221-2")

// keepalive is a Keepalive PDU or its acknowledgement, which repeats the number. All other fields are zero.
//
//	| version | type | header length | zeros | attribute 8 | length 4 | sequence number |
//	|    2    |  2   |       4       |  32   |      2      |    2     |        4        |
type keepalive struct {
	pduType  uint16
	sequence uint32
}

func (k keepalive) encode() []byte {
	be := binary.BigEndian
	pdu := make([]byte, fixedHeader+8)
	be.PutUint16(pdu, version)
	be.PutUint16(pdu[2:], k.pduType)
	be.PutUint32(pdu[4:], uint32(len(pdu)))
	be.PutUint16(pdu[fixedHeader:], attributeSequence)
	be.PutUint16(pdu[fixedHeader+2:], 4)
	be.PutUint32(pdu[fixedHeader+4:], k.sequence)
	return pdu
}

// readKeepalive takes any version, since implementations disagree on how to write it.
func readKeepalive(r io.Reader) (keepalive, error) {
	be := binary.BigEndian
	var header [fixedHeader]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return keepalive{}, err
	}
	k := keepalive{pduType: be.Uint16(header[2:])}
	length := be.Uint32(header[4:])
	isKeepalive := k.pduType == typeKeepalive || k.pduType == typeKeepaliveAck
	if !isKeepalive || length < fixedHeader || length > maxInbound || be.Uint32(header[8:]) != 0 {
		return k, errNotKeepalive
	}
	attributes := make([]byte, length-fixedHeader)
	if _, err := io.ReadFull(r, attributes); err != nil {
		return k, err
	}
	for len(attributes) >= 8 {
		size := int(be.Uint16(attributes[2:]))
		if be.Uint16(attributes) == attributeSequence && size == 4 {
			k.sequence = be.Uint32(attributes[4:])
			return k, nil
		}
		attributes = attributes[min(4+size, len(attributes)):]
	}
	return k, errNotKeepalive
}
