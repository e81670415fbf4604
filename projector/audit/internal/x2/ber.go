package x2

import (
	"bytes"
	"encoding/asn1"
	"strings"
)

// encoding/asn1 writes each tag and length. Its struct tags cannot express a CHOICE, so the values are put
// together here.

func marshal(value any, parameters string) []byte {
	encoded, _ := asn1.MarshalWithParams(value, parameters) // raw values, numbers and booleans always encode
	return encoded
}

func primitive(tag int, content []byte) []byte {
	return marshal(asn1.RawValue{Class: asn1.ClassContextSpecific, Tag: tag, Bytes: content}, "")
}

// constructed leaves out the fields that are nil.
func constructed(tag int, fields ...[]byte) []byte {
	return marshal(asn1.RawValue{
		Class:      asn1.ClassContextSpecific,
		Tag:        tag,
		IsCompound: true,
		Bytes:      bytes.Join(fields, nil),
	}, "")
}

func sequence(fields ...[]byte) []byte {
	return marshal(asn1.RawValue{Tag: asn1.TagSequence, IsCompound: true, Bytes: bytes.Join(fields, nil)}, "")
}

// implicit puts a context tag in place of a number's or boolean's own. Such a value is short, and so is its header.
func implicit[T int | bool](tag int, value T) []byte { return primitive(tag, marshal(value, "")[2:]) }

func text(tag int, value string) []byte { return primitive(tag, []byte(value)) }

// optional returns nil for a zero value.
func optional[T comparable](tag int, value T, encode func(int, T) []byte) []byte {
	var zero T
	if value == zero {
		return nil
	}
	return encode(tag, value)
}

// Party is a PTCTargetInformation: a user or a chat group.
type Party struct {
	URI     string
	IsGroup bool
}

func (p Party) identifiers() []byte {
	const chatGroup, impu, sipURI, telURI = 3, 4, 1, 2
	switch {
	case p.IsGroup:
		return constructed(1, constructed(chatGroup, text(1, p.URI)))
	case strings.HasPrefix(strings.ToLower(p.URI), "tel:"):
		return constructed(1, constructed(impu, text(telURI, p.URI)))
	}
	return constructed(1, constructed(impu, text(sipURI, p.URI)))
}

func party(tag int, p Party) []byte { return constructed(tag, p.identifiers()) }

// parties returns nil for none.
func parties(tag int, all []Party) []byte {
	if len(all) == 0 {
		return nil
	}
	encoded := make([][]byte, len(all))
	for i, p := range all {
		encoded[i] = sequence(p.identifiers())
	}
	return constructed(tag, encoded...)
}
