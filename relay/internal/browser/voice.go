package browser

import (
	"math/rand/v2"
	"time"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
)

// maxEarly is half a second of voice: what is kept from between a press and its grant.
const maxEarly = 25

// uplink is a page's voice on its way to the session. People speak as they press, so what comes before an
// immediate grant is kept. What is said in the queue is not.
//
// Whatever the browser does between bursts, the session gets consecutive numbers, and timestamps by the clock.
type uplink struct {
	ssrc        uint32
	payloadType uint8
	rate        int64

	asking, permitted bool
	waiting           []*rtp.Packet

	inBurst         bool
	nextSeq         uint16
	seqOffset       uint16
	timestampOffset uint32
}

func newUplink(codec controller.Codec) uplink {
	return uplink{
		ssrc: rand.Uint32(), nextSeq: uint16(rand.Uint32()),
		payloadType: payloadTypeOf(codec), rate: int64(codec.ClockRate()),
	}
}

// follow takes the state of the button, and U's.
func (u *uplink) follow(held bool, state controller.State) {
	u.permitted = held && state == controller.HasPermission
	u.asking = held && state == controller.PendingRequest
	if !u.permitted {
		u.inBurst = false
	}
	if !u.permitted && !u.asking {
		u.waiting = nil
	}
}

func (u *uplink) add(p *rtp.Packet) {
	if !u.permitted && !u.asking {
		return
	}
	if len(u.waiting) == maxEarly {
		u.waiting = u.waiting[1:]
	}
	u.waiting = append(u.waiting, p)
}

// take returns the datagrams that may go to the session now.
func (u *uplink) take(at time.Duration) (datagrams [][]byte) {
	if !u.permitted {
		return nil
	}
	for _, p := range u.waiting {
		header := rtp.Header{Version: 2, PayloadType: u.payloadType, SSRC: u.ssrc, Marker: !u.inBurst}
		if !u.inBurst {
			u.inBurst = true
			u.seqOffset = u.nextSeq - p.SequenceNumber
			newest := u.waiting[len(u.waiting)-1]
			u.timestampOffset = uint32(at.Milliseconds()*u.rate/1000) - newest.Timestamp
		}
		header.SequenceNumber = p.SequenceNumber + u.seqOffset
		header.Timestamp = p.Timestamp + u.timestampOffset
		if int16(header.SequenceNumber-u.nextSeq) >= 0 {
			u.nextSeq = header.SequenceNumber + 1
		}
		datagram, _ := rtp.Packet{Header: header, Payload: p.Payload}.Marshal() // it has no extensions to fail on
		datagrams = append(datagrams, datagram)
	}
	u.waiting = u.waiting[:0]
	return datagrams
}

func (l *link) onVoice(packet *rtp.Packet) {
	if p := l.participant; p != nil && p.voicePort != 0 {
		p.uplink.add(packet)
		l.sendHeldVoice()
	}
}

// drainVoice keeps a release from overtaking the last words, which wait on another channel.
func (l *link) drainVoice() {
	for range len(l.peer.Voice) {
		l.onVoice(<-l.peer.Voice)
	}
}

func (l *link) sendHeldVoice() {
	p := l.participant
	for _, datagram := range p.uplink.take(time.Since(origin)) {
		l.gateway.pool.inject(p.voicePort, p.address, datagram)
	}
}
