package engine

import (
	"bytes"
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/metrics"
)

// earlyBuffer holds early media: what a talker has said before anyone was there to hear it.
type earlyBuffer struct {
	floor   string
	packets []earlyPacket
	size    int
	playing bool
	delay   time.Duration
}

type earlyPacket struct {
	at       controller.Time // its turn is the buffer's delay after this
	from     *channel
	datagram []byte
	seq      uint64 // of its entry
	recorded bool
}

// bufferHeadroom is how many times its buffer_limit a buffer may grow to. The reducer limits payloads while
// nobody listens. This bounds the rest: headers, and a talker that sends faster than the playout drains.
const bufferHeadroom = 16

func (s *session) bufferOf(floor string) *earlyBuffer {
	for _, b := range s.buffers {
		if b.floor == floor {
			return b
		}
	}
	b := &earlyBuffer{floor: floor}
	s.buffers = append(s.buffers, b)
	return b
}

func (e *Engine) buffer(from *channel, seq uint64, datagram []byte) {
	s := from.session
	recorded := e.record(s, seq, from.Who, datagram)
	b := s.bufferOf(from.Floor)
	if b.size > bufferHeadroom*s.machine.Session().Rules(from.Floor).BufferLimit {
		e.drop(metrics.Fate(controller.BufferFull))
		return
	}
	b.packets = append(b.packets, earlyPacket{e.now, from, bytes.Clone(datagram), seq, recorded})
	b.size += len(datagram)
	e.playDue(s)
	e.schedule(s)
}

// setPlayoutDelay starts a playout, or shortens its delay for the packets that arrive from now on.
func (e *Engine) setPlayoutDelay(s *session, floor string, delay time.Duration) {
	b := s.bufferOf(floor)
	if !b.playing {
		s.closeGate(floor, e.pipeline.OpenIndex())
	}
	for i := range b.packets {
		if p := &b.packets[i]; b.playing && p.at < e.now {
			p.at = p.at.Add(b.delay - delay)
		}
	}
	b.playing = true
	b.delay = delay
}

func (s *session) dropBuffer(floor string) {
	s.buffers = slices.DeleteFunc(s.buffers, func(b *earlyBuffer) bool { return b.floor == floor })
}

func (b *earlyBuffer) next() controller.Time {
	if !b.playing || len(b.packets) == 0 {
		return never
	}
	return b.packets[0].at.Add(b.delay)
}

func (s *session) nextPlayout() controller.Time {
	at := never
	for _, b := range s.buffers {
		at = min(at, b.next())
	}
	return at
}

// playDue sends the buffered packets whose time has come, to whoever listens now.
func (e *Engine) playDue(s *session) {
	for _, b := range s.buffers {
		for b.next() <= e.now {
			p := b.packets[0]
			b.packets[0] = earlyPacket{}
			b.packets = b.packets[1:]
			b.size -= len(p.datagram)
			listeners := s.machine.(controller.Buffering).Listeners(b.floor, p.from.Channel)
			e.recordPlayed(s, &p, listeners)
			e.forward(p.from, media{datagram: p.datagram, listeners: listeners})
		}
	}
}
