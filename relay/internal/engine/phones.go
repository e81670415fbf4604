package engine

import (
	"encoding/binary"
	"slices"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/phone"
)

// Why a plain phone's datagram is dropped before it becomes an event.
const dropOpenMicrophone = "open_microphone"

// seqBlock is how many sequence numbers one entry of a phone's stream sets aside. A restart
// goes on from the next block, which the phone takes for a little loss (RFC 3550, A.1).
const seqBlock = 512

// line ties a plain phone to its participant. What the phone is sent passes through it.
type line struct {
	*phone.Phone
	voice *route
	hold  bool
	// reserved is the first sequence number that has not been set aside; 0 before any has been.
	reserved uint64
	gone     bool
}

// switchboard holds the lines, which all move on together once a frame.
type switchboard struct {
	lines []*line
	next  controller.Time
}

func (b *switchboard) due() controller.Time {
	if len(b.lines) == 0 {
		return never
	}
	return b.next
}

func (b *switchboard) prune() {
	b.lines = slices.DeleteFunc(b.lines, func(l *line) bool { return l.gone })
}

// connect gives the routes of a plain phone its line: the one that it had, if any.
func (b *switchboard) connect(s *session, m *controller.Member, routes []*route) {
	l := s.lines[m.ID]
	if m.Protocol != controller.ProtocolDTMF {
		s.disconnectPhone(m.ID)
		return
	}
	if l == nil {
		if s.lines == nil {
			s.lines = map[string]*line{}
		}
		l = &line{Phone: phone.New(s.id, &m.Participant)}
		s.lines[m.ID], b.lines = l, append(b.lines, l)
	}
	l.Update(&m.Participant)
	l.hold = m.Hold
	for _, r := range routes {
		if r.line = l; r.channel == controller.RTP {
			l.voice = r
		}
	}
}

func (s *session) disconnectPhone(who string) {
	if l := s.lines[who]; l != nil {
		l.gone = true
		delete(s.lines, who)
	}
}

// runPhones does what a frame's time brings each phone.
func (e *Engine) runPhones() {
	b := &e.phones
	if e.now < b.due() {
		return
	}
	if b.next = b.next.Add(phone.Frame); b.next <= e.now {
		b.next = e.now.Add(phone.Frame)
	}
	b.prune()
	for _, l := range b.lines {
		if l.gone { // by a step of this very round
			continue
		}
		e.reserve(l)
		if l.hold { // what it sends now is music at best
			l.Key(e.now, phone.LetGo)
		}
		e.servePhone(l)
		e.Metrics.Sent.Add(float64(e.sendToPhone(l, l.Tick(e.now))))
		e.sealIfFull()
	}
}

// reserve journals how far a phone's sequence numbers may go, well before they get there.
func (e *Engine) reserve(l *line) {
	if l.Seq+seqBlock/2 < l.reserved {
		return
	}
	blocks, err := e.Append(journal.PhoneStream(l.voice.session.id, l.voice.who), binary.AppendUvarint(nil, seqBlock))
	if err != nil {
		return // the next frame tries again
	}
	if l.reserved == 0 {
		l.Seq = (blocks - 1) * seqBlock
	}
	l.reserved = blocks * seqBlock
}

// servePhone lets the phone's U machine catch up, and gives the session what that has to say.
func (e *Engine) servePhone(l *line) {
	for _, p := range l.Poll(e.now) {
		if !l.gone {
			_, isRequest := p.Message.(mbcp.Request)
			e.step(l.voice.session, &controller.Event{Kind: controller.MessageIn, Who: l.voice.who, Message: p, Congested: isRequest && e.congested()})
		}
	}
}

func (e *Engine) sendToPhone(l *line, datagram []byte) (sent int) {
	to := l.voice
	if datagram == nil || l.gone || l.hold || l.reserved == 0 || to.since > e.commits.durable || !to.remote.IsValid() {
		return 0
	}
	e.Network.Send(to.port, to.remote, datagram)
	return 1
}

// forwardToPhone splices a talker's packet into the phone's one stream. Its reports describe another stream.
func (e *Engine) forwardToPhone(from *route, l *line, m *media) (sent int) {
	if m.reportVia != "" {
		return 0
	}
	return e.sendToPhone(l, l.Downlink(e.now, m.datagram, from.payloadType))
}

// fromPhone takes the keys out of a phone's packets, and reports whether this one is voice that may pass.
// That gets a new sequence number, in p and in the datagram.
func (e *Engine) fromPhone(l *line, p *rtp.Packet, datagram []byte) bool {
	isKey := l.KeyEvent(e.now, p)
	e.servePhone(l)
	speaks := !l.gone && l.Uplink(e.now, p) && !isKey
	if speaks {
		binary.BigEndian.PutUint16(datagram[2:], p.SequenceNumber)
	} else if !isKey {
		e.drop(dropOpenMicrophone)
	}
	return speaks
}

// Key presses a key of a plain phone's that did not come as RTP. Other participants have none.
func (e *Engine) Key(id, who string, key byte) error {
	s, _, err := e.member(id, who)
	if err == nil && s.lines[who] != nil {
		s.lines[who].Key(e.now, key)
		e.servePhone(s.lines[who])
		e.sealIfFull()
	}
	return err
}
