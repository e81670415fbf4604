package handset

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// maxPayload is what an IPv4 datagram holds after the IP, UDP and RTP headers.
const maxPayload = 65535 - 20 - 8 - 12

// ErrNoVoice means that the floor carries no RTP.
var ErrNoVoice = errors.New("handset: this floor carries no voice")

// Voice is an RTP packet that the handset is to play.
type Voice struct {
	At time.Time
	controller.Packet
	Payload []byte
	Missed  int // packets just before this one that were dropped because nobody read them
}

// Voice returns the next packet, in the order of arrival. The latest 4,096 wait to be read.
func (h *Handset) Voice(ctx context.Context) (Voice, error) {
	v, missed, err := h.voice.take(ctx, h.done)
	v.Missed = missed
	return v, err
}

// Send sends one frame of encoded voice that plays for the given time. It does not pace the frames.
// Without permission to talk it returns a RefusedError.
func (h *Handset) Send(payload []byte, length time.Duration) error {
	if len(payload) == 0 || len(payload) > maxPayload || length < 0 {
		return fmt.Errorf("handset: a frame has 1 to %d bytes and no negative length, not %d bytes and %v",
			maxPayload, len(payload), length)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.started && !h.rtp.server.IsValid() {
		return ErrNoVoice
	}
	now := h.now()
	packet := rtp.Packet{Header: h.stream.next(now, &h.config), Payload: payload}
	datagram, err := packet.Marshal()
	if err != nil {
		return fmt.Errorf("handset: %w", err)
	}
	if err := h.attempt(packetEvent(controller.PacketOut, &packet)); err != nil {
		return err
	}
	h.stream.sent(&packet.Header, now, length, h.config.ClockRate)
	if err := h.rtp.write(datagram); err != nil {
		return fmt.Errorf("handset: %w", err)
	}
	return nil
}

func (h *Handset) onRTP(datagram []byte) error {
	if mbcp.IsRTCP(datagram) {
		return nil
	}
	var packet rtp.Packet
	if err := packet.Unmarshal(datagram); err != nil {
		return err
	}
	if packet.Version != rtpVersion {
		return mbcp.ErrVersion
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closed {
		return nil
	}
	ev := packetEvent(controller.PacketIn, &packet)
	if out := h.step(ev); out.Fate == controller.Relayed {
		h.voice.put(Voice{At: ev.At.UTC(), Packet: *ev.Packet, Payload: bytes.Clone(packet.Payload)})
	}
	return nil
}

func packetEvent(kind controller.EventKind, p *rtp.Packet) *controller.Event {
	return &controller.Event{Kind: kind, Channel: controller.RTP, Packet: &controller.Packet{
		SSRC: p.SSRC, Seq: p.SequenceNumber, Timestamp: p.Timestamp,
		PayloadType: p.PayloadType, Marker: p.Marker, Size: len(p.Payload),
	}}
}

const rtpVersion = 2

// A stream numbers the packets that the handset sends.
type stream struct {
	ssrc      uint32
	seq       uint16
	timestamp uint32          // where the last frame ended
	ended     controller.Time // and when
	talking   bool
}

func newStream() stream {
	return stream{ssrc: rand.Uint32N(mbcp.UnknownSSRC), seq: uint16(rand.Uint32()), timestamp: rand.Uint32()}
}

// next marks a burst's first packet, whose timestamp counts the silence before it (RFC 3551, section 4.1).
func (s *stream) next(now controller.Time, c *Config) rtp.Header {
	header := rtp.Header{
		Version: rtpVersion, Marker: !s.talking, PayloadType: c.PayloadType,
		SequenceNumber: s.seq, Timestamp: s.timestamp, SSRC: s.ssrc,
	}
	if !s.talking && s.ended != 0 {
		header.Timestamp += ticks(max(now.Sub(s.ended), 0), c.ClockRate)
	}
	return header
}

func (s *stream) sent(header *rtp.Header, now controller.Time, length time.Duration, clockRate int) {
	s.seq = header.SequenceNumber + 1
	s.timestamp = header.Timestamp + ticks(length, clockRate)
	s.ended = now.Add(length)
	s.talking = true
}

func ticks(d time.Duration, clockRate int) uint32 {
	return uint32(int64(d.Seconds()*float64(clockRate) + 0.5))
}
