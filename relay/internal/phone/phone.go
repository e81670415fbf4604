// Package phone makes a participant of a telephone that knows no floor control. It runs the U
// machine on the phone's behalf: keys become presses, notices become tones, and the talkers'
// packets become one stream. It does no I/O, and is handed the time.
//
// None of its state is stored. After a restart the server says where things stand, and U starts from that.
// What the phone receives has one SSRC, consecutive sequence numbers and rising timestamps, whoever talks.
//
// Start reading at Phone.Key for the floor, at Stream.Renumber for the sound, and at Phone.Report for RTCP.
package phone

import (
	"cmp"
	"hash/crc32"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/client"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/audio"
)

// The keys that mean something.
const (
	Press = '*'
	LetGo = '#'
)

// Phone is one plain phone in one session.
type Phone struct {
	Stream
	self    controller.Participant
	machine controller.Machine
	state   controller.State
	outcome controller.Outcome
	inbox   []controller.Action
	outbox  []mbcp.Packet
	keypad  keypad
	uplink  reception
	reports reporting
	// withheld counts the packets of this burst that were no voice, such as the rest of the key that began it.
	withheld uint16
	show     func(controller.Cause, mbcp.Message) // see ShowNews
}

// New returns a phone that has no permission to talk.
func New(session string, p *controller.Participant) *Phone {
	ph := &Phone{Stream: Stream{ssrc: crc32.ChecksumIEEE([]byte(session + "/" + p.ID))}}
	ph.Update(p)
	ph.start(0, controller.Handset{Origin: controller.Terminating})
	return ph
}

// Update takes the participant's present description, such as after a re-INVITE.
func (ph *Phone) Update(p *controller.Participant) {
	ph.self = *p
	codec, _ := p.Codecs.Of("", controller.RTP)
	ph.setCodec(codec, *cmp.Or(p.PayloadType, new(uint8(audio.MuLaw))))
	if ph.machine != nil {
		ph.step(&controller.Event{Kind: controller.Update, Member: &controller.Member{Participant: *p}})
	}
}

// start begins a fresh U machine, in the state that a call so established has.
func (ph *Phone) start(now controller.Time, established controller.Handset) {
	ph.machine = client.New()
	ph.step(&controller.Event{
		Kind: controller.Open, At: now, Session: &controller.Session{Role: controller.Client},
		Member: &controller.Member{Participant: ph.self}, Handset: &controller.Handset{SSRC: ph.ssrc},
	})
	ph.step(&controller.Event{Kind: controller.Established, At: now, Handset: &established})
}

// Enqueue keeps a message of the server's for the next Poll.
func (ph *Phone) Enqueue(sent controller.Action) { ph.inbox = append(ph.inbox, sent) }

// Poll handles the messages enqueued and the timers due, and returns the messages for the server.
func (ph *Phone) Poll(now controller.Time) []mbcp.Packet {
	ph.catchUp(now)
	messages := ph.outbox
	ph.outbox = nil
	return messages
}

func (ph *Phone) catchUp(now controller.Time) {
	for _, sent := range ph.inbox {
		ph.align(now, sent)
		ph.step(&controller.Event{Kind: controller.MessageIn, At: now, Message: sent.Message})
		if ph.state == controller.PendingRevoke { // a phone has no buffer to empty
			ph.step(&controller.Event{Kind: controller.LetGo, At: now})
		}
	}
	ph.inbox = nil
	for {
		due, running := ph.machine.Due()
		if !running || due.At > now {
			return
		}
		ph.step(new(due.Event(now)))
	}
}

// align restarts U in the state that a message presumes. That is needed in two cases that no handset meets:
// U has lost its state in a restart of the relay, or the server has ended a burst of which U saw no end.
func (ph *Phone) align(now controller.Time, sent controller.Action) {
	restarted := sent.Cause == controller.Resumed && ph.state == controller.HasNoPermission
	switch sent.Message.Message.(type) {
	case mbcp.Granted, mbcp.QueueStatus:
		if restarted {
			ph.start(now, controller.Handset{Origin: controller.Originating})
		}
	case mbcp.Revoke:
		if restarted {
			ph.start(now, controller.Handset{Origin: controller.Originating, Granted: true})
		}
	case mbcp.Idle, mbcp.Taken:
		// Messages to a phone keep their order, so the burst is over: it was muted, and T1 ran out.
		if ph.state == controller.HasPermission {
			ph.start(now, controller.Handset{Origin: controller.Terminating})
			ph.tell(controller.FloorRevoked, nil)
		}
	}
}

// Key takes a key. Any but Press and LetGo is passed over, as is one that would change nothing.
func (ph *Phone) Key(now controller.Time, key byte) {
	ph.catchUp(now)
	switch key {
	case Press:
		// The Release is with the server already, so there is nothing to wait for.
		if ph.state == controller.PendingRelease {
			ph.start(now, controller.Handset{Origin: controller.Terminating})
		}
		ph.Request(now, ph.self.MaxPriority)
	case LetGo:
		ph.step(&controller.Event{Kind: controller.LetGo, At: now})
	}
}

// KeyOf returns the key of an event code of RFC 4733, or 0 for one that means nothing here.
func KeyOf(code byte) byte {
	switch code {
	case 10:
		return Press
	case 11:
		return LetGo
	}
	return 0
}

// KeyEvent takes a packet that is a telephone event, and reports false for any other.
func (ph *Phone) KeyEvent(now controller.Time, p *rtp.Packet) bool {
	if ph.self.DTMFPayloadType == nil || p.PayloadType != *ph.self.DTMFPayloadType {
		return false
	}
	if key := ph.keypad.take(now, p); key != 0 {
		ph.Key(now, key)
	}
	return true
}

// Uplink reports whether a packet from the phone goes to the session. If so, it renumbers it to close
// the gaps that keys have left, which listeners and the journal would take for loss.
func (ph *Phone) Uplink(now controller.Time, p *rtp.Packet) bool {
	tookNumber := ph.receive(now, p)
	switch {
	case ph.state != controller.HasPermission:
		ph.withheld = 0
		return false
	case !ph.isVoice(p.PayloadType):
		if tookNumber {
			ph.withheld++
		}
		return false
	}
	p.SequenceNumber -= ph.withheld
	packet := &controller.Packet{Seq: p.SequenceNumber, Size: len(p.Payload)}
	ph.step(&controller.Event{Kind: controller.PacketOut, At: now, Packet: packet})
	return ph.outcome.Fate == controller.Relayed
}

// isVoice reports whether the phone's packets of that type are speech. One that has G.711 may send either law.
func (ph *Phone) isVoice(payloadType uint8) bool {
	_, hasG711 := audio.LawOf(ph.payloadType)
	_, isG711 := audio.LawOf(payloadType)
	return payloadType == ph.payloadType || hasG711 && isG711
}

// receive counts a packet for the reports, and reports whether it took up a sequence number of the voice.
// Some phones send a key's end three times under one number, and some send keys under another SSRC.
func (ph *Phone) receive(now controller.Time, p *rtp.Packet) (tookNumber bool) {
	if !ph.isVoice(p.PayloadType) {
		ahead := int16(p.SequenceNumber - uint16(ph.uplink.highest))
		if ph.uplink.received == 0 || p.SSRC != ph.uplink.ssrc || ahead <= 0 || ahead >= misorder {
			return false
		}
		return ph.uplink.count(p)
	}
	tookNumber = ph.uplink.count(p)
	ph.uplink.measureJitter(uint32(ph.clock(now)) - p.Timestamp)
	return tookNumber
}

func (ph *Phone) step(ev *controller.Event) {
	ph.outcome.Reset()
	ph.machine.Step(ev, &ph.outcome)
	for _, a := range ph.outcome.Actions {
		switch a.Kind {
		case controller.Send:
			ph.outbox = append(ph.outbox, a.Message)
		case controller.HandsetChanged:
			ph.state = a.To
		case controller.Notify, controller.Discard:
			ph.tell(a.Cause, a.Message.Message)
		}
	}
}
