package srtp

import (
	"encoding/binary"
	"math/rand/v2"

	"github.com/pion/rtp"
)

const (
	// Overhead is the most that a Sender adds to a packet: GCM's tag, SRTCP's index, and an MKI.
	Overhead = 16 + 4 + maxMKISize

	// reservation is how many indices are set aside ahead of use. A restart skips what is left of them, which
	// a receiver takes for loss as long as it is under 3,000 (RFC 3550, A.1).
	reservation = 2400
	// lowWater is how few may be left before more are due. It is 32 s of voice, which outlasts a journal's outage.
	lowWater = 1600
	// maxSkips keeps the skips that a receiver has heard nothing between well under 2^15, beyond which it
	// would guess the rollover counter wrongly (RFC 3711, 3.3.1).
	maxSkips = 8
	// surelyHeard is how many packets are taken to have brought a receiver up to date.
	surelyHeard = 50

	rtpIndices  = 1 << 48
	rtcpIndices = 1 << 31

	rtpHeaderSize  = 12
	rtcpHeaderSize = 8
)

// Indices are a position in each of a Sender's two sequences.
type Indices struct {
	RTP  uint64 `json:"rtp"`
	RTCP uint64 `json:"rtcp"`
}

// Reservation is all that a Sender needs to carry on after a restart. Its stored names never change.
type Reservation struct {
	Key  Key     `json:"key"`
	SSRC uint32  `json:"ssrc"`
	Upto Indices `json:"upto"` // the first that are not reserved
	// Skips counts the restarts since the receiver was last sent enough to follow.
	Skips int `json:"skips,omitempty"`
}

// Sender encrypts all that one key protects: a single RTP stream, and RTCP under any SSRC.
type Sender struct {
	cipher
	ssrc                    uint32
	next, reserved, allowed Indices
	skips, sent             int
	talker                  talker
	header                  rtp.Header // reused, so that a packet costs no allocation
}

// NewSender returns the sender for a key that has never been used. It sends nothing before Allow.
func NewSender(key Key) *Sender {
	return &Sender{cipher: cipher{key: key}, ssrc: rand.Uint32(), next: firstIndices()}
}

// firstIndices leave room for every skip before the rollover counter rises, since a receiver begins with 0.
func firstIndices() Indices { return Indices{RTP: rand.Uint64N(1 << 14), RTCP: 1} }

// NewLoneSender returns a sender whose key ends with the process, and so needs no reservations.
func NewLoneSender(key Key, ssrc uint32, firstSeq uint16) *Sender {
	all := Indices{rtpIndices, rtcpIndices}
	first := Indices{uint64(firstSeq), 1}
	return &Sender{cipher: cipher{key: key}, ssrc: ssrc, next: first, reserved: all, allowed: all}
}

// ResumeSender carries on after all that may have been sent under the last durable reservation.
func ResumeSender(r Reservation) *Sender {
	s := &Sender{cipher: cipher{key: r.Key}, ssrc: r.SSRC, next: r.Upto, skips: r.Skips + 1}
	if s.skips > maxSkips { // a new stream, whose rollover counter a receiver knows to be 0
		s.ssrc++
		s.next.RTP = firstIndices().RTP
		s.skips = 0
	}
	return s
}

// Key returns the key that it encrypts with.
func (s *Sender) Key() Key { return s.key }

// SSRC returns that of its RTP stream.
func (s *Sender) SSRC() uint32 { return s.ssrc }

// IsLow reports whether it is time to Reserve.
func (s *Sender) IsLow() bool {
	return s.reserved.RTP < min(s.next.RTP+lowWater, rtpIndices) ||
		s.reserved.RTCP < min(s.next.RTCP+lowWater, rtcpIndices)
}

// Reserve sets aside further indices. The caller makes the result durable, and only then gives it to Allow.
func (s *Sender) Reserve() Reservation {
	s.reserved.RTP = min(s.next.RTP+reservation, rtpIndices)
	s.reserved.RTCP = min(s.next.RTCP+reservation, rtcpIndices)
	if s.sent >= surelyHeard {
		s.skips = 0
	}
	return Reservation{Key: s.key, SSRC: s.ssrc, Upto: s.reserved, Skips: s.skips}
}

// Allow lets the indices of a reservation be used.
func (s *Sender) Allow(durable Reservation) { s.allowed = durable.Upto }

// HasBegun reports whether any indices have been allowed since it was made or resumed.
func (s *Sender) HasBegun() bool { return s.allowed != Indices{} }

// RTP encrypts a packet as the stream's next. The result is in buffer, if that has room for Overhead more.
// It is nil if no index is allowed.
func (s *Sender) RTP(buffer, packet []byte) []byte {
	if len(packet) < rtpHeaderSize || s.next.RTP >= s.allowed.RTP {
		return nil
	}
	s.talker.following = false
	index := s.next.RTP
	s.next.RTP++
	return s.seal(append(buffer[:0], packet...), index)
}

// seal gives a packet the stream's SSRC and an index, and encrypts it in place.
func (s *Sender) seal(packet []byte, index uint64) []byte {
	binary.BigEndian.PutUint16(packet[2:], uint16(index))
	binary.BigEndian.PutUint32(packet[8:], s.ssrc)
	context := s.contextFor(s.ssrc)
	context.SetROC(s.ssrc, uint32(index>>16))
	sealed, err := context.EncryptRTP(packet, packet, &s.header)
	if err != nil {
		return nil
	}
	s.sent++
	return sealed
}

// RTCP encrypts a compound packet, as RTP does. One sequence of indices serves every SSRC.
func (s *Sender) RTCP(buffer, packet []byte) []byte {
	if len(packet) < rtcpHeaderSize || s.next.RTCP >= s.allowed.RTCP {
		return nil
	}
	ssrc := binary.BigEndian.Uint32(packet[4:])
	context := s.contextFor(ssrc)
	context.SetIndex(ssrc, uint32(s.next.RTCP-1)) // pion adds one before it encrypts
	s.next.RTCP++
	sealed, err := context.EncryptRTCP(buffer[:0], packet, nil)
	if err != nil {
		return nil
	}
	return sealed
}
