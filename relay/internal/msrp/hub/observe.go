package hub

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/msrp"
)

// Observe carries out a durable action, and never blocks. The Engine calls it for every action,
// in the journal's order. Pieces and aborts both join a recipient's queue here, so neither can
// overtake the other.
func (s *Server) Observe(session string, a controller.Action) {
	switch {
	case a.Kind == controller.Deliver:
		s.locked(func() { s.onDeliver(session, a) })
	case a.Kind == controller.Respond:
		s.locked(func() { s.onRespond(session, a) })
	case a.Kind == controller.Abort:
		s.locked(func() { s.onAbort(session, a) })
	case a.Kind == controller.FloorChanged && a.To == controller.Taken:
		s.locked(func() { delete(s.inherited[session], a.Floor) })
	case a.Kind == controller.ParticipantChanged && a.To == controller.Ended:
		s.locked(func() { s.removeParticipant(session, a.Who) })
	case a.Kind == controller.SessionChanged && a.To == controller.Ended:
		s.locked(func() { s.removeSession(session) })
	}
}

func (s *Server) onDeliver(session string, a controller.Action) {
	if p := s.stepping[pieceKey{session, a.Floor, a.MessageID}]; p != nil {
		p.delivered = true
		s.leg(session, a.Who, a.Floor).deliver(p)
	}
}

func (s *Server) onRespond(session string, a controller.Action) {
	if p := s.steppingFrom[senderKey{session, a.Who, a.Floor}]; p != nil {
		p.status = a.Status
	}
}

// onAbort ends a message toward a recipient, unless it has had none of it.
func (s *Server) onAbort(session string, a controller.Action) {
	l := s.find(session, a.Who, a.Floor)
	if l == nil {
		return
	}
	if d := l.receiving[a.MessageID]; d != nil {
		d.abort()
		return
	}
	// The recipient may have had the start of the message from this server's predecessor.
	holderPath := s.inherited[session][a.Floor]
	p := s.stepping[pieceKey{session, a.Floor, a.MessageID}]
	if holderPath != "" && (p == nil || p.Offset > 0) {
		unseen := &message{alias: alias(holderPath, a.MessageID), closed: true}
		d := &delivery{message: unseen, leg: l, status: msrp.StatusStopSending}
		l.enqueue(d.abortPart())
	}
}

// Inherit names the holder of a floor whose burst began before this server did, and never blocks.
// Recipients may have the start of a message of that holder's, which the server has not seen.
func (s *Server) Inherit(holder Peer) {
	s.locked(func() {
		if s.inherited[holder.Session] == nil {
			s.inherited[holder.Session] = map[string]string{}
		}
		s.inherited[holder.Session][holder.Floor] = holder.LocalPath
	})
}
