// Package mix lays recorded packets out on true time: each where it was heard, with
// silence for what was lost or never said, and floors that overlap added together.
//
// It is fed entries one by one, and holds only the few seconds that may still change.
// Start with Mixer.Add, which decodes G.711 and Opus; WAV writes the result as a file. Tracks keeps frames as they are.
package mix

import (
	"math"
	"slices"
	"time"

	"github.com/pion/opus"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/projector/internal/voice"
)

// SamplePeriod is the time from one sample to the next.
const SamplePeriod = time.Second / audio.Rate

// A sender's timestamps place its packets, which takes out the network's jitter, for as long as
// they stay this close to the times of arrival. Some senders stop their clock in a silence.
const (
	maxBehind = audio.Rate / 2
	maxAhead  = audio.Rate * 10
)

// Sink takes stretches of sound in order. They never overlap, and the samples are only lent.
type Sink func(at controller.Time, samples []int16) error

// Mixer turns entries into sound.
type Mixer struct {
	// CodecOf, if set, lets it find and decode Opus. Otherwise it takes only G.711.
	CodecOf CodecOf

	sink    Sink
	senders map[senderKey]*sender
	playout playout
	start   int64   // the position of sum[0], in samples since the epoch
	sum     []int32 // what has not gone to the sink
	samples []int16
}

// sender anchors a stream's RTP clock to true time.
type sender struct {
	anchored  bool
	ssrc      uint32
	timestamp uint32
	position  int64      // of that timestamp
	end       int64      // of the furthest packet so far
	seen      [64]uint32 // recent sequence numbers, each with bit 16 set so that 0 means none
	opus      *opus.Decoder
}

// New returns a mixer that has heard nothing.
func New(sink Sink) *Mixer {
	return &Mixer{sink: sink, senders: map[senderKey]*sender{}}
}

// Add takes the next entry with its recorded packet, or nil to leave its voice out. The actions
// of a talker's floor must be passed too, since they say when buffered packets were heard.
func (m *Mixer) Add(e *journal.Entry, content []byte) error {
	return m.playout.add(m, m.CodecOf, e, content)
}

func (m *Mixer) wants(p *voicePacket) bool {
	_, isG711 := audio.LawOf(p.PayloadType)
	return isG711 || voice.FormatOf(p.codec) == voice.Opus
}

func (m *Mixer) newBurst(floor string) {
	for key, s := range m.senders {
		s.anchored = s.anchored && key.floor != floor
	}
}

func positionOf(at controller.Time) int64 { return int64(at) / SamplePeriod.Microseconds() }

func (m *Mixer) place(heard controller.Time, p *voicePacket) error {
	s := m.senders[p.key]
	now := positionOf(heard)
	if s == nil {
		s = new(sender)
		m.senders[p.key] = s
	}
	law, isG711 := audio.LawOf(p.PayloadType)
	elapsed := int64(int32(p.Timestamp - s.timestamp))
	if !isG711 {
		elapsed /= opusTicksPerSample
	}
	position := s.position + elapsed
	slot := &s.seen[int(p.SequenceNumber)%len(s.seen)]
	id := 1<<16 | uint32(p.SequenceNumber)
	if s.anchored && s.ssrc == p.SSRC && *slot == id {
		return nil // a duplicate
	}
	if !s.anchored || s.ssrc != p.SSRC || position < now-maxBehind || position > now+maxAhead {
		position = min(max(now, s.end), now+maxAhead)
		*s = sender{anchored: true, ssrc: p.SSRC, timestamp: p.Timestamp, position: position}
	}
	*slot = id
	if err := m.flush(now - maxBehind); err != nil {
		return err
	}
	if isG711 {
		m.samples = law.Decode(m.samples[:0], p.Payload)
	} else {
		m.samples = s.decodeOpus(m.samples[:0], p.Payload)
	}
	s.end = max(s.end, position+int64(len(m.samples)))
	m.add(position, m.samples)
	return nil
}

func (m *Mixer) add(position int64, samples []int16) {
	if len(m.sum) == 0 {
		m.start = max(m.start, position)
	}
	offset := int(position - m.start)
	if offset < 0 { // its place has gone to the sink already
		samples = samples[min(-offset, len(samples)):]
		offset = 0
	}
	if short := offset + len(samples) - len(m.sum); short > 0 {
		m.sum = append(m.sum, make([]int32, short)...)
	}
	for i, sample := range samples {
		m.sum[offset+i] += int32(sample)
	}
}

// flush passes the samples before a position to the sink, once there are enough to be worth it.
func (m *Mixer) flush(before int64) error {
	n := int(min(max(before-m.start, 0), int64(len(m.sum))))
	if n == 0 || n < len(m.sum) && n < audio.Rate {
		return nil
	}
	m.samples = m.samples[:0]
	for _, value := range m.sum[:n] {
		m.samples = append(m.samples, int16(min(max(value, math.MinInt16), math.MaxInt16)))
	}
	at := controller.Time(m.start * SamplePeriod.Microseconds())
	m.start += int64(n)
	m.sum = slices.Delete(m.sum, 0, n)
	return m.sink(at, m.samples)
}

// Close hands over the rest.
func (m *Mixer) Close() error { return m.flush(m.start + int64(len(m.sum))) }
