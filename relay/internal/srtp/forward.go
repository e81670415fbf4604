package srtp

import (
	"encoding/binary"
	"time"
)

// This file makes one stream of the packets of talkers who each number their own as they please.

const (
	// maxGap is the most indices that one loss is shown by. A talker that skips numbers could otherwise
	// use up every listener's reservation at will.
	maxGap = 16
	// maxDropout is how far ahead a sequence number may be and still continue its stream (RFC 3550, A.1).
	maxDropout = 3000
	// windowSize is how far behind the newest a packet may be, for Sender and Receiver alike.
	windowSize = 64
	allUsed    = 1<<windowSize - 1

	framesPerSecond = 50
)

// talker is the newest packet that was forwarded, as it came.
type talker struct {
	following       bool
	ssrc, timestamp uint32
	seq             uint16
	offset          uint32 // from its timestamps to the stream's
	used            uint64 // bit n stands for the index n before the newest
}

// Forward is RTP for a talker's packet. Loss and reordering show through, so that a listener can make up for them.
// A new talker, or one that begins its numbers again, carries on after the last, with a timestamp from the clock.
// A packet that only repeats the one before is not sent, and is no failure.
func (s *Sender) Forward(buffer, packet []byte, now time.Duration, clockRate int) (sealed []byte, failed bool) {
	if len(packet) < rtpHeaderSize {
		return nil, true
	}
	var (
		t         = s.talker
		seq       = binary.BigEndian.Uint16(packet[2:])
		timestamp = binary.BigEndian.Uint32(packet[4:])
		ssrc      = binary.BigEndian.Uint32(packet[8:])
		same      = t.following && ssrc == t.ssrc
		ahead     = uint64(seq - t.seq)
		behind    = uint64(t.seq - seq)
		index     = s.next.RTP
	)
	switch {
	case same && ahead == 0 && timestamp == t.timestamp:
		return nil, false
	case same && ahead > 0 && ahead < maxDropout:
		step := min(ahead, maxGap)
		index += step - 1
		t = talker{true, ssrc, timestamp, seq, t.offset, t.used<<step | 1}
	case same && behind < windowSize && t.used&(1<<behind) == 0:
		index -= 1 + behind
		t.used |= 1 << behind
	default:
		t = talker{true, ssrc, timestamp, seq, t.nextTimestamp(now, clockRate) - timestamp, allUsed}
	}
	if index >= s.allowed.RTP {
		return nil, true
	}
	s.talker = t
	s.next.RTP = max(s.next.RTP, index+1)
	buffer = append(buffer[:0], packet...)
	binary.BigEndian.PutUint32(buffer[4:], timestamp+t.offset)
	sealed = s.seal(buffer, index)
	return sealed, sealed == nil
}

// nextTimestamp follows the clock, so as to rise across a restart too, unless the last talker ran ahead of that.
func (t *talker) nextTimestamp(now time.Duration, clockRate int) uint32 {
	rate := time.Duration(clockRate)
	clock := uint32(now/time.Second*rate + now%time.Second*rate/time.Second)
	afterLast := t.timestamp + t.offset + uint32(clockRate/framesPerSecond)
	if t.following && int32(clock-afterLast) < 0 {
		return afterLast
	}
	return clock
}
