package engine

import (
	"encoding/binary"
	"slices"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/commit"
	"github.com/talkstick/talkstick/relay/internal/metrics"
	"github.com/talkstick/talkstick/relay/internal/phone"
)

// seqBlock is how many RTP sequence numbers one entry of a phone's stream reserves. A restart
// goes on from the next block, which the phone takes for a little loss (RFC 3550, A.1).
const seqBlock = 512

// plainPhone ties an ordinary SIP phone to its participant. All that the phone is sent passes through it.
type plainPhone struct {
	*phone.Phone
	voice  *channel
	rtcp   *channel
	onHold bool
	gone   bool

	reservations *commit.Writer // nil if that stream is damaged, and then the phone is sent nothing
	// reservedUpTo is the first sequence number that is not reserved; 0 before any is.
	reservedUpTo uint64
}

func (p *plainPhone) stream() journal.Stream {
	return journal.PhoneStream(p.voice.session.id, p.voice.Who)
}

// phoneSet holds the plain phones of all sessions, which move on together once a frame.
type phoneSet struct {
	all     []*plainPhone
	frameAt controller.Time
}

func (set *phoneSet) nextFrame() controller.Time {
	if len(set.all) == 0 {
		return never
	}
	return set.frameAt
}

func (set *phoneSet) prune() {
	set.all = slices.DeleteFunc(set.all, func(p *plainPhone) bool { return p.gone })
}

// connect gives a member's channels their phone: the one that it had, if any.
func (set *phoneSet) connect(s *session, m *controller.Member) {
	p := s.phones[m.ID]
	if p == nil {
		p = &plainPhone{Phone: phone.New(s.id, &m.Participant)}
		if s.phones == nil {
			s.phones = map[string]*plainPhone{}
		}
		s.phones[m.ID] = p
		set.all = append(set.all, p)
	}
	p.Update(&m.Participant)
	p.onHold = m.Hold
	for _, c := range s.channels[m.ID] {
		c.phone = p
		if c.Channel == controller.RTP {
			p.voice = c
		} else {
			p.rtcp = c
		}
	}
}

func (s *session) disconnectPhone(who string) {
	if p := s.phones[who]; p != nil {
		p.gone = true
		delete(s.phones, who)
	}
}

// retirePhone is for a participant that is no plain phone any more, or has left. Its id may come back as one.
func (e *Engine) retirePhone(s *session, who string) {
	if p := s.phones[who]; p != nil && p.reservations != nil {
		e.pipeline.Return(p.reservations)
	}
	s.disconnectPhone(who)
}

// runPhones does what a frame's time brings each phone: its timers, its tones, its keep-alives and its reports.
func (e *Engine) runPhones() {
	if e.now < e.phones.nextFrame() {
		return
	}
	e.phones.frameAt = e.phones.frameAt.Add(phone.Frame)
	if e.phones.frameAt <= e.now { // frames that were missed are not made up for
		e.phones.frameAt = e.now.Add(phone.Frame)
	}
	e.phones.prune()
	for _, p := range e.phones.all {
		if p.gone { // by a step of this very round
			continue
		}
		e.reserveSequenceNumbers(p)
		if p.onHold { // what it sends now is music at best
			p.Key(e.now, phone.LetGo)
		}
		e.servePhone(p)
		if line := p.voice.srtp; line != nil && !line.out.HasBegun() { // its tones can wait for the commit
			continue
		}
		sent := e.sendToPhone(p, p.Tick(e.now))
		sent += e.reportToPhone(p)
		e.sent += uint64(sent)
		e.sealIfFull()
	}
}

// reserveSequenceNumbers journals how far a phone's numbers may go, well before they get there.
func (e *Engine) reserveSequenceNumbers(p *plainPhone) {
	if p.Seq+seqBlock/2 < p.reservedUpTo || p.reservations == nil || e.admit() != nil {
		return
	}
	if p.reservedUpTo == 0 {
		p.Seq = p.reservations.Count() * seqBlock
	}
	e.pipeline.AddData(p.reservations, binary.AppendUvarint(nil, seqBlock))
	e.pipeline.Hurry()
	p.reservedUpTo = p.reservations.Count() * seqBlock
}

// servePhone lets the phone's U machine catch up, and gives the session the floor messages that it sends.
func (e *Engine) servePhone(p *plainPhone) {
	for _, message := range p.Poll(e.now) {
		if !p.gone {
			e.receiveMessage(p.voice.session, p.voice.Who, "", floorMessage{poc: message})
		}
	}
}

func (e *Engine) sendToPhone(p *plainPhone, datagram []byte) (sent int) {
	to := p.voice
	listens := !p.gone && !p.onHold && to.IsLatched()
	if datagram == nil || !listens || p.reservedUpTo == 0 || !e.pipeline.IsDurable(to.joinBatch) {
		return 0
	}
	return e.sendRTP(to.srtp, to.Port, to.Remote, datagram)
}

func (e *Engine) reportToPhone(p *plainPhone) (sent int) {
	to := p.rtcp
	if to.srtp != nil {
		p.SetSSRC(to.srtp.out.SSRC())
	}
	datagram := p.Report(e.now)
	if datagram == nil || p.gone || !to.IsLatched() || !e.pipeline.IsDurable(to.joinBatch) {
		return 0
	}
	return e.sendRTCP(to.srtp, to.Port, to.Remote, datagram)
}

// receiveFromPhone takes the DTMF keys out of a phone's packets, and reports whether this one is
// voice that may pass. That gets a new sequence number, in packet and in the datagram.
func (e *Engine) receiveFromPhone(p *plainPhone, packet *rtp.Packet, datagram []byte) (isVoice bool) {
	isKey := p.KeyEvent(e.now, packet)
	e.servePhone(p)
	talking := false
	if !p.gone {
		talking = p.Uplink(e.now, packet) // also for a key, whose number leaves a gap to be closed
	}
	switch {
	case isKey:
		return false
	case !talking:
		e.drop(metrics.OpenMicrophone)
		return false
	}
	binary.BigEndian.PutUint16(datagram[2:], packet.SequenceNumber)
	return true
}
