package journal

import (
	"encoding/binary"
	"fmt"

	"github.com/talkstick/talkstick/controller"
)

// Entries are packed back to back. Each begins with a tag and the microseconds since the one before.
const (
	tagEvent  = 1 // length, msgpack
	tagAction = 2 // length, msgpack
	tagData   = 3 // length, bytes
	tagRun    = 4 // a packet that begins a run: the run, then as tagPacket
	tagPacket = 5 // the steps of sequence number and timestamp, and size<<1|marker
	tagNext   = 6 // nothing: the next number, the same timestamp step and size, no marker

	tagEncrypted = 7 // length, a keyring ciphertext of what tagData would hold
)

// record is an entry whose body has not been decoded.
type record struct {
	tag    byte // tagPacket for every packet
	at     controller.Time
	body   []byte
	run    run
	packet controller.Packet
}

// run is what consecutive RTP packets have in common.
type run struct {
	who, floor, channel, fate string
	listeners                 int
}

// packer holds what the next entry is packed against. Reading keeps the same state as writing.
type packer struct {
	at     controller.Time
	inRun  bool
	run    run
	packet controller.Packet
	step   uint32 // between the last two timestamps
}

func (p *packer) append(b []byte, r *record) []byte {
	tag := r.tag
	if tag == tagPacket {
		tag = p.packetTag(r)
	}
	b = binary.AppendVarint(append(b, tag), int64(r.at-p.at))
	p.at = r.at
	switch tag {
	case tagEvent, tagAction, tagData, tagEncrypted:
		return appendBytes(b, r.body)
	case tagRun:
		p.inRun = true
		p.run = r.run
		for _, text := range [...]string{r.run.who, r.run.floor, r.run.channel, r.run.fate} {
			b = appendBytes(b, text)
		}
		b = binary.AppendUvarint(b, uint64(r.run.listeners))
		b = append(binary.AppendUvarint(b, uint64(r.packet.SSRC)), r.packet.PayloadType)
	}
	if tag != tagNext {
		p.step = r.packet.Timestamp - p.packet.Timestamp
		sizeAndMarker := uint64(r.packet.Size) << 1
		if r.packet.Marker {
			sizeAndMarker |= 1
		}
		b = binary.AppendVarint(b, int64(int16(r.packet.Seq-p.packet.Seq)))
		b = binary.AppendUvarint(binary.AppendVarint(b, int64(int32(p.step))), sizeAndMarker)
	}
	p.packet = r.packet
	return b
}

func (p *packer) packetTag(r *record) byte {
	switch {
	case !p.inRun || r.run != p.run || r.packet.SSRC != p.packet.SSRC || r.packet.PayloadType != p.packet.PayloadType:
		return tagRun
	case r.packet == p.predicted():
		return tagNext
	}
	return tagPacket
}

func (p *packer) predicted() controller.Packet {
	next := p.packet
	next.Seq++
	next.Timestamp += p.step
	next.Marker = false
	return next
}

// read unpacks the next entry into r.
func (p *packer) read(in *cursor, r *record) {
	tag := in.byte()
	p.at += controller.Time(in.varint())
	switch {
	case tag == tagEvent, tag == tagAction, tag == tagData, tag == tagEncrypted:
		*r = record{tag: tag, at: p.at, body: in.bytes()}
		return
	case tag == tagNext && p.inRun:
		p.packet = p.predicted()
	case tag == tagRun:
		p.inRun = true
		for _, text := range [...]*string{&p.run.who, &p.run.floor, &p.run.channel, &p.run.fate} {
			in.text(text)
		}
		p.run.listeners = int(in.uvarint())
		p.packet.SSRC = uint32(in.uvarint())
		p.packet.PayloadType = in.byte()
		p.readPacket(in)
	case tag == tagPacket && p.inRun:
		p.readPacket(in)
	default:
		in.fail(fmt.Errorf("%w: unexpected entry tag %d", ErrDamaged, tag))
	}
	*r = record{tag: tagPacket, at: p.at, run: p.run, packet: p.packet}
}

func (p *packer) readPacket(in *cursor) {
	p.packet.Seq += uint16(in.varint())
	p.step = uint32(in.varint())
	p.packet.Timestamp += p.step
	sizeAndMarker := in.uvarint()
	p.packet.Size = int(sizeAndMarker >> 1)
	p.packet.Marker = sizeAndMarker&1 != 0
}
