package voice

import (
	"bytes"
	"encoding/binary"
	"time"
)

// opusSilence is a packet of 20 ms that decodes to zeros.
const opusSilence = "\xf8\xff\xfe"

// opusFrames returns a packet as one frame, whose length follows from its first bytes (RFC 6716, 3.1).
func opusFrames(packet []byte) []Frame {
	const (
		unit    = 2500 * time.Microsecond
		longest = 120 * time.Millisecond
		largest = 255*maxSegments - 1 // what one page holds
	)
	if len(packet) == 0 || len(packet) > largest {
		return nil
	}
	var units int
	switch config := packet[0] >> 3; {
	case config < 12: // SILK
		units = [...]int{4, 8, 16, 24}[config%4]
	case config < 16: // hybrid
		units = 4 << (config % 2)
	default: // CELT
		units = 1 << (config % 4)
	}
	count := [...]int{1, 2, 2, 0}[packet[0]&3]
	if count == 0 && len(packet) > 1 {
		count = int(packet[1] & 0x3F)
	}
	frame := Frame{Length: time.Duration(count*units) * unit}
	if frame.Length == 0 || frame.Length > longest {
		return nil
	}
	if len(packet) > 2 { // a shorter one only says that the sender is silent
		frame.Data = bytes.Clone(packet)
	}
	return []Frame{frame}
}

// The flags of an Ogg page (RFC 3533, section 6).
const (
	firstPage   = 2
	lastPage    = 4
	maxSegments = 255
)

// oggPages lays one stream's packets out in pages. No packet spans two.
type oggPages struct {
	number   uint32
	segments []byte
	data     []byte
	end      time.Duration // of the last packet
}

// opusHeaders returns the pages that begin a file: one channel, and no samples to skip (RFC 7845, section 5).
func (p *oggPages) opusHeaders() []byte {
	p.add([]byte("OpusHead\x01\x01\x00\x00\x80\xbb\x00\x00\x00\x00\x00"), 0)
	head := p.page(firstPage)
	p.add([]byte("OpusTags\x09\x00\x00\x00talkstick\x00\x00\x00\x00"), 0)
	return append(head, p.page(0)...)
}

// isFull reports whether the page should be closed before a packet. Short pages let a player seek.
func (p *oggPages) isFull(packet []byte) bool {
	const usualSegments = 50
	return len(p.segments) >= usualSegments || len(p.segments)+len(packet)/255+1 > maxSegments
}

func (p *oggPages) add(packet []byte, end time.Duration) {
	p.segments = append(p.segments, bytes.Repeat([]byte{255}, len(packet)/255)...)
	p.segments = append(p.segments, byte(len(packet)%255))
	p.data = append(p.data, packet...)
	p.end = end
}

// page closes the page.
//
//	| "OggS" | version | flags | granule position | stream | page number | CRC | segments | their sizes | data
//	|   4    |    1    |   1   |        8         |   4    |      4      |  4  |    1     |
func (p *oggPages) page(flags byte) []byte {
	const crcAt = 22
	le := binary.LittleEndian
	page := le.AppendUint64(append([]byte("OggS\x00"), flags), uint64(p.end.Microseconds()*48/1000))
	page = le.AppendUint32(le.AppendUint32(le.AppendUint32(page, 1), p.number), 0)
	page = append(append(append(page, byte(len(p.segments))), p.segments...), p.data...)
	le.PutUint32(page[crcAt:], oggChecksum(page))
	p.number++
	p.segments = p.segments[:0]
	p.data = p.data[:0]
	return page
}

// oggChecksum is CRC-32 with the most significant bit first and no inversion, which hash/crc32 does not offer.
func oggChecksum(page []byte) (crc uint32) {
	const polynomial = 0x04C11DB7
	for _, b := range page {
		crc ^= uint32(b) << 24
		for range 8 {
			crc = crc<<1 ^ polynomial*(crc>>31)
		}
	}
	return crc
}
