package hub

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/msrp"
)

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

// abort ends a message toward a recipient, unless it has had none of it.
func (s *Server) abort(session string, a controller.Action) {
	l, holder := s.find(session, a.Who, a.Floor), s.inherited[session][a.Floor]
	switch p := s.stepping[pieceKey{session, a.Floor, a.MessageID}]; {
	case l == nil:
	case l.receiving[a.MessageID] != nil:
		l.receiving[a.MessageID].abort()
	case holder != "" && (p == nil || p.Offset > 0):
		unseen := &message{alias: alias(holder, a.MessageID), closed: true}
		l.enqueue((&delivery{message: unseen, leg: l, status: msrp.StatusStopSending}).abortPart())
	}
}
