package phone

import (
	"cmp"
	"strings"
	"time"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/audio"
)

// Frame is how often Tick must be called, and the length of each packet that it returns.
const Frame = 20 * time.Millisecond

const (
	frameSamples = audio.Rate / int(time.Second/Frame)
	// Once a talker is this much overdue, trailingFrames of silence push its last words out of the
	// phone's jitter buffer.
	overdue        = 120 * time.Millisecond
	trailingFrames = 10
	// keepAlive keeps a NAT's binding open, and the phone's RTP timeout from firing, through a long silence.
	keepAlive = 5 * time.Second
	// misorder is how far behind a packet may be and still count as late rather than a new start (RFC 3550, A.1).
	misorder     = 100
	firstDynamic = 96
	// restartRun is how many packets in a row, all behind, show that a talker has begun its numbers and clock again.
	restartRun = 3
)

var (
	silence = make([]int16, frameSamples)
	// opusSilence is one frame of 20 ms, in CELT, with its silence flag set (RFC 6716, 3.1 and 4.3).
	opusSilence = []byte{0xf8, 0xff, 0xfe}
)

// Stream is what a phone hears: one SSRC, consecutive sequence numbers, and timestamps that
// only rise. Each stretch of sound takes its first timestamp from the clock, so they also rise across a restart.
type Stream struct {
	// Seq is the next sequence number, before it is cut to 16 bits.
	Seq         uint64
	ssrc        uint32
	payloadType uint8
	rate        int64
	isOpus      bool

	packets, octets uint32 // for sender reports

	last, end int64           // the last packet's timestamp and where its sound ends, before they are cut to 32 bits
	sentAt    controller.Time // when that left
	talker    talker
	tone      []int16 // what is left to play
	trailing  int     // frames of silence still to follow
}

// talker is the packet that was last passed on, as it came.
type talker struct {
	following       bool // nothing else has been sent since
	ssrc, timestamp uint32
	seq             uint16

	lateRun int // consecutive packets that have been dropped as late
	lateSeq uint16
}

// NewStream returns a stream without a Phone, for a connection that outlasts its sessions, as a browser's does.
func NewStream(codec controller.Codec, payloadType uint8) *Stream {
	s := new(Stream)
	s.setCodec(codec, payloadType)
	return s
}

func (s *Stream) setCodec(codec controller.Codec, payloadType uint8) {
	s.rate = int64(cmp.Or(codec.ClockRate(), audio.Rate))
	s.isOpus = strings.HasPrefix(strings.ToLower(codec.Name), "opus/")
	s.payloadType = payloadType
}

// SetSSRC gives the stream, and its reports, another SSRC.
func (s *Stream) SetSSRC(ssrc uint32) { s.ssrc = ssrc }

func (s *Stream) ticks(d time.Duration) int64 {
	return int64(d/time.Second)*s.rate + int64(d%time.Second)*s.rate/int64(time.Second)
}

func (s *Stream) clock(now controller.Time) int64 { return s.ticks(now.Sub(0)) }

func (s *Stream) play(tone []int16) {
	if _, isG711 := audio.LawOf(s.payloadType); isG711 && tone != nil {
		s.tone = tone
	}
}

// Downlink is Renumber for a caller that needs a datagram. It returns nil for a packet that has no place.
func (s *Stream) Downlink(now controller.Time, datagram []byte, talkerType *uint8) []byte {
	packet, fits := s.Renumber(now, datagram, talkerType)
	if !fits {
		return nil
	}
	return encode(packet)
}

// Renumber returns a talker's packet as part of the stream, unless it has no place there: it is late,
// of another codec, or a tone is playing. talkerType is the talker's payload type for the codec, if known.
func (s *Stream) Renumber(now controller.Time, datagram []byte, talkerType *uint8) (_ rtp.Packet, fits bool) {
	var p rtp.Packet
	if err := p.Unmarshal(datagram); err != nil {
		return p, false
	}
	if len(s.tone) > 0 || !s.isOfCodec(p.PayloadType, talkerType) {
		return p, false
	}
	same := s.talker.following && p.SSRC == s.talker.ssrc
	if same && s.isBehind(&p) {
		if restarted := s.countLate(now, &p); !restarted {
			return p, false
		}
	}
	// A talker's own timestamp increments are kept for as long as they make sense, since they show loss and pauses.
	step := int64(int32(p.Timestamp - s.talker.timestamp))
	at := s.last + step
	marker := p.Marker
	if !same || step <= 0 || step > s.ticks(now.Sub(s.sentAt)+time.Second) {
		at = max(s.clock(now), s.end)
		marker = true
	}
	length := s.ticks(Frame)
	if _, isG711 := audio.LawOf(s.payloadType); isG711 {
		length = int64(len(p.Payload))
	}
	s.talker = talker{following: true, ssrc: p.SSRC, timestamp: p.Timestamp, seq: p.SequenceNumber}
	s.trailing = trailingFrames
	return s.packet(now, at, length, marker, p.Payload), true
}

// EndBurst makes the next packet begin a new stretch of sound, for a stream whose silences Tick does not fill.
func (s *Stream) EndBurst() { s.talker.following = false }

// isBehind reports whether a packet seems to be from before the last. One whose timestamp is later is not:
// its talker's sequence numbers have stepped back.
func (s *Stream) isBehind(p *rtp.Packet) bool {
	ahead := int16(p.SequenceNumber - s.talker.seq)
	return ahead <= 0 && ahead > -misorder && int32(p.Timestamp-s.talker.timestamp) <= 0
}

// countLate takes a packet that is behind, and reports whether such packets are all that the talker now sends.
func (s *Stream) countLate(now controller.Time, p *rtp.Packet) (restarted bool) {
	if p.SequenceNumber != s.talker.lateSeq+1 {
		s.talker.lateRun = 0
	}
	s.talker.lateRun++
	s.talker.lateSeq = p.SequenceNumber
	return s.talker.lateRun >= restartRun && now.Sub(s.sentAt) > (restartRun-1)*Frame
}

func (s *Stream) isOfCodec(payloadType uint8, talkerType *uint8) bool {
	if talkerType != nil {
		return payloadType == *talkerType
	}
	return payloadType == s.payloadType || min(payloadType, s.payloadType) >= firstDynamic
}

// Tick returns the next frame of a tone or of silence, or nil if none is due. Only G.711 has tones.
func (s *Stream) Tick(now controller.Time) []byte {
	law, isG711 := audio.LawOf(s.payloadType)
	samples := silence
	quiet := s.ticks(now.Sub(s.sentAt))
	switch {
	case !isG711:
		return s.keepAlive(now)
	case len(s.tone) > 0:
		samples = s.tone[:frameSamples]
		s.tone = s.tone[frameSamples:]
		s.trailing = trailingFrames
	case s.talker.following && quiet < s.end-s.last+s.ticks(overdue):
		return nil
	case s.trailing > 0:
		s.trailing--
	case quiet < s.ticks(keepAlive):
		return nil
	}
	at := s.end
	paused := s.clock(now)-s.end > s.ticks(2*Frame)
	if paused {
		at = s.clock(now)
	}
	s.talker.following = false
	return encode(s.packet(now, at, int64(frameSamples), paused, law.Encode(nil, samples)))
}

// keepAlive returns a packet once a codec other than G.711 has been quiet for long. The relay has no encoder,
// so that is a fixed frame of silence for Opus, and for any other a packet without a payload (RFC 6263).
func (s *Stream) keepAlive(now controller.Time) []byte {
	if now.Sub(s.sentAt) < keepAlive {
		return nil
	}
	var payload []byte
	if s.isOpus {
		payload = opusSilence
	}
	s.talker.following = false
	return encode(s.packet(now, max(s.clock(now), s.end), s.ticks(Frame), true, payload))
}

func (s *Stream) packet(now controller.Time, at, length int64, marker bool, payload []byte) rtp.Packet {
	header := rtp.Header{
		Version:        2,
		Marker:         marker,
		PayloadType:    s.payloadType,
		SequenceNumber: uint16(s.Seq),
		Timestamp:      uint32(at),
		SSRC:           s.ssrc,
	}
	s.Seq = s.Seq + 1
	s.last = at
	s.end = at + length
	s.sentAt = now
	s.packets++
	s.octets += uint32(len(payload))
	return rtp.Packet{Header: header, Payload: payload}
}

func encode(packet rtp.Packet) []byte {
	datagram, _ := packet.Marshal() // a header without extensions always encodes
	return datagram
}
