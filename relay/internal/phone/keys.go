package phone

import (
	"encoding/binary"
	"time"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
)

// keyPause is longer than the time between two packets of one key's end, and shorter than any between two presses
// that look alike.
const keyPause = 300 * time.Millisecond

// keyEvent is one of the many packets in which a press is sent (RFC 4733, 2.3):
//
//	|     event     |E|R|  volume   |           duration            |
type keyEvent struct {
	at              controller.Time
	ssrc, timestamp uint32
	seq, duration   uint16
	code            byte
	marker, ended   bool
}

func readKeyEvent(now controller.Time, p *rtp.Packet) (keyEvent, bool) {
	const size, endBit = 4, 0x80
	if len(p.Payload) < size {
		return keyEvent{}, false
	}
	return keyEvent{
		at: now, ssrc: p.SSRC, timestamp: p.Timestamp, seq: p.SequenceNumber, marker: p.Marker,
		code: p.Payload[0], ended: p.Payload[1]&endBit != 0, duration: binary.BigEndian.Uint16(p.Payload[2:]),
	}, true
}

// keypad tells one press from the next. By the RFC their timestamps do that, but some phones give every key
// the same one, and others give each packet its own.
type keypad struct{ last keyEvent }

// take returns the key that a telephone event begins to press, or 0.
func (k *keypad) take(now controller.Time, p *rtp.Packet) byte {
	next, wellFormed := readKeyEvent(now, p)
	if !wellFormed || k.last.overtook(next) {
		return 0
	}
	samePress := k.last.isContinuedBy(next)
	next.ended = next.ended || samePress && k.last.ended
	k.last = next
	if samePress {
		return 0
	}
	return KeyOf(next.code)
}

// overtook reports whether the other packet was sent before this one, and has only been delayed.
func (e keyEvent) overtook(other keyEvent) bool {
	ahead := int16(e.seq - other.seq)
	return e.ssrc == other.ssrc && ahead > 0 && ahead < misorder && other.at.Sub(e.at) < keyPause
}

func (e keyEvent) isContinuedBy(next keyEvent) bool {
	paused := next.at.Sub(e.at) >= keyPause
	sameStart := next.timestamp == e.timestamp
	switch {
	case e.at == 0 || next.ssrc != e.ssrc || next.code != e.code, paused && next.marker:
		return false
	case sameStart && int16(next.seq-e.seq) <= 0: // a duplicate
		return true
	case e.ended: // only its end is repeated
		return next.ended && (sameStart || !paused)
	case sameStart:
		return next.duration >= e.duration
	case next.duration > e.duration, next.ended && next.duration == e.duration:
		return true
	}
	// A long press is sent in segments, each of which starts where the last ended (RFC 4733, 2.5.1.3).
	return !next.marker && next.timestamp-e.timestamp <= uint32(e.duration)
}
