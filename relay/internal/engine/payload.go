package engine

import (
	"bytes"
	"cmp"
	"strings"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/audio"
)

// This file fits a talker's packet to each listener: its payload type, and its law of G.711
// (docs/conformance.md, ruling 30). The journal and the recording keep the talker's own.

const markerBit = 0x80

// law is one of G.711's two encodings, or neither.
type law uint8

const (
	noLaw law = iota
	muLaw
	aLaw
)

var (
	staticType = [...]uint8{muLaw: uint8(audio.MuLaw), aLaw: uint8(audio.ALaw)}
	// intoLaw gives each sample of the other law its code in that one.
	intoLaw = [...][256]byte{muLaw: lawTable(audio.ALaw, audio.MuLaw), aLaw: lawTable(audio.MuLaw, audio.ALaw)}
)

func lawTable(from, to audio.Law) (table [256]byte) {
	for code := range table {
		table[code] = byte(code)
	}
	return [256]byte(to.Encode(nil, from.Decode(nil, table[:])))
}

func lawOfType(payloadType uint8) law {
	switch audio.Law(payloadType) {
	case audio.MuLaw:
		return muLaw
	case audio.ALaw:
		return aLaw
	}
	return noLaw
}

func lawOfCodec(codec controller.Codec) law {
	switch strings.ToUpper(strings.TrimSuffix(codec.Name, "/1")) {
	case "PCMU/8000":
		return muLaw
	case "PCMA/8000":
		return aLaw
	}
	return noLaw
}

// lawOf returns the law that a member takes on one stream. One that has said nothing takes the session's, if any.
func (s *session) lawOf(m *controller.Member, stream controller.Endpoint) law {
	codec, named := m.Codecs.Of(stream.Floor, stream.Channel)
	switch {
	case named && lawOfCodec(codec) == noLaw:
		return noLaw
	case stream.PayloadType != nil && lawOfType(*stream.PayloadType) != noLaw:
		return lawOfType(*stream.PayloadType)
	case stream.PayloadType == nil && m.Protocol == controller.ProtocolDTMF:
		return muLaw // the default of a phone's stream
	case !named:
		codec, _ = s.codecs.Of(stream.Floor, stream.Channel)
	}
	return lawOfCodec(codec)
}

// aliasesOf returns those of a member's aliases that are for one stream.
func aliasesOf(m *controller.Member, stream controller.Endpoint) (aliases []controller.PayloadAlias) {
	for _, a := range m.PayloadAliases {
		if a.Floor == stream.Floor && cmp.Or(a.Stream, controller.RTP) == stream.Channel {
			aliases = append(aliases, a)
		}
	}
	return aliases
}

// resolveAlias gives a packet its sender's own number for its format, so that all that follows knows only that one.
func (c *channel) resolveAlias(p *rtp.Packet, datagram []byte) {
	for _, a := range c.aliases {
		if a.Offered == p.PayloadType {
			p.PayloadType = a.Own
			datagram[1] = datagram[1]&markerBit | a.Own
			return
		}
	}
}

// outgoingPacket is one RTP packet on its way to all its listeners. It is converted once at most.
type outgoingPacket struct {
	datagram  []byte
	codecType *uint8 // the number of the stream's codec in the datagram, if that is known
	law       law
	converted []byte
}

func outgoing(from *channel, datagram []byte) outgoingPacket {
	p := outgoingPacket{datagram: datagram, codecType: from.payloadType}
	payloadType := datagram[1] &^ markerBit
	if from.payloadType != nil && *from.payloadType == payloadType {
		p.law = from.law
	} else {
		p.law = lawOfType(payloadType) // whoever has agreed to both laws may send either
	}
	return p
}

// inLaw returns the packet for a listener with that law, and the number of the stream's codec in it, if known.
func (p *outgoingPacket) inLaw(listeners law) (datagram []byte, codecType *uint8) {
	switch {
	case listeners == noLaw || p.law == noLaw:
		return p.datagram, p.codecType
	case listeners != p.law:
		if p.converted == nil {
			p.converted = convert(p.datagram, listeners)
		}
		return p.converted, &staticType[listeners]
	case p.datagram[1]&^markerBit == staticType[p.law]:
		return p.datagram, &staticType[p.law]
	}
	return p.datagram, p.codecType
}

// forHandset returns the packet in a listener's law, and with its number for the codec.
func (p *outgoingPacket) forHandset(listeners law, payloadType *uint8) []byte {
	datagram, codecType := p.inLaw(listeners)
	if payloadType == nil || codecType == nil || *codecType == *payloadType || datagram[1]&^markerBit != *codecType {
		return datagram
	}
	datagram = bytes.Clone(datagram)
	datagram[1] = datagram[1]&markerBit | *payloadType
	return datagram
}

// convert returns a copy of a G.711 packet in the other law. Header extensions and padding stay as they are.
func convert(datagram []byte, to law) []byte {
	converted := bytes.Clone(datagram)
	converted[1] = converted[1]&markerBit | staticType[to]
	var p rtp.Packet
	_ = p.Unmarshal(converted) // it was parsed on arrival. The payload points into converted
	for i, code := range p.Payload {
		p.Payload[i] = intoLaw[to][code]
	}
	return converted
}
