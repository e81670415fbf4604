// Package jitter turns G.711 packets, as they arrive, into samples in the order spoken.
//
// Packets that are in order pass at once. Those behind a gap wait a moment for it to fill, and
// what never comes is replaced by silence. The pauses between bursts are left out.
// Start reading at Buffer.Add.
package jitter

import (
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/audio"
)

const (
	// MaxDelay is how long a packet waits for those before it.
	MaxDelay = 100 * time.Millisecond
	// A sequence number this far from the expected one starts a new stream (RFC 3550, appendix A.1).
	maxJump = 500
	// maxFill bounds the samples of silence that stand for one loss.
	maxFill = 10 * audio.Rate
)

type packet struct {
	controller.Packet
	payload []byte
	arrived time.Time
}

// Buffer is one listener's reordering. The zero value is ready for use.
type Buffer struct {
	ssrc    uint32
	next    uint16 // the sequence number that is due
	end     uint32 // the timestamp at which the last packet ended
	size    int    // of that packet; 0 until the stream has begun to play
	waiting []packet
}

// Add takes a packet, and appends whatever can now be played to samples.
func (b *Buffer) Add(samples []int16, p controller.Packet, payload []byte, arrived time.Time) []int16 {
	if b.startsNewStream(p) {
		samples = b.Flush(samples)
		*b = Buffer{ssrc: p.SSRC, next: p.Seq}
	}
	if b.size == 0 && b.ahead(p.Seq) < 0 {
		b.next = p.Seq
	}
	i, duplicate := slices.BinarySearchFunc(b.waiting, p.Seq, func(w packet, seq uint16) int {
		return int(int16(w.Seq - seq))
	})
	if !duplicate && b.ahead(p.Seq) >= 0 {
		b.waiting = slices.Insert(b.waiting, i, packet{p, payload, arrived})
	}
	return b.Advance(samples, arrived)
}

func (b *Buffer) startsNewStream(p controller.Packet) bool {
	ahead := b.ahead(p.Seq)
	unused := b.size == 0 && len(b.waiting) == 0
	return unused || p.SSRC != b.ssrc || ahead > maxJump || ahead < -maxJump
}

// ahead is how far a sequence number is past the one that is due, across the wrap.
func (b *Buffer) ahead(seq uint16) int { return int(int16(seq - b.next)) }

// Due returns when Advance has to be called, if any packet is waiting.
func (b *Buffer) Due() (time.Time, bool) {
	if len(b.waiting) == 0 {
		return time.Time{}, false
	}
	oldest := slices.MinFunc(b.waiting, func(p, q packet) int { return p.arrived.Compare(q.arrived) })
	return oldest.arrived.Add(MaxDelay), true
}

// Advance appends what can be played by now.
func (b *Buffer) Advance(samples []int16, now time.Time) []int16 {
	for due, waits := b.Due(); waits; due, waits = b.Due() {
		// Only the marker shows that nothing comes before a stream's first packet.
		head := b.waiting[0]
		if inTurn := head.Seq == b.next && (b.size > 0 || head.Marker); !inTurn && now.Before(due) {
			break
		}
		samples = b.play(samples)
	}
	return samples
}

// Flush appends all that is waiting.
func (b *Buffer) Flush(samples []int16) []int16 {
	for len(b.waiting) > 0 {
		samples = b.play(samples)
	}
	return samples
}

// play takes the first packet. One that is not G.711, such as a DTMF event, adds no samples.
func (b *Buffer) play(samples []int16) []int16 {
	p := b.waiting[0]
	b.waiting = slices.Delete(b.waiting, 0, 1)
	// The timestamps may span a pause as well, so the lost packets bound the silence.
	lost := min(int(int32(p.Timestamp-b.end)), b.ahead(p.Seq)*max(b.size, len(p.payload)), maxFill)
	samples = append(samples, make([]int16, max(lost, 0))...)
	b.next = p.Seq + 1
	b.size = max(b.size, 1)
	if law, ok := audio.LawOf(p.PayloadType); ok {
		samples = law.Decode(samples, p.payload)
		b.end = p.Timestamp + uint32(len(p.payload))
		b.size = len(p.payload)
	}
	return samples
}
