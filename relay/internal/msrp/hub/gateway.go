package hub

import (
	"net"
	"slices"

	"github.com/talkstick/talkstick/relay/internal/msrp"
)

const (
	// SenderHeader gives the id of the participant that has sent a message. Only a connection from DialInternal
	// gets it, as the last of a SEND's content headers. Any before that is the sender's own claim.
	SenderHeader = "Content-Sender"
	// AnonymousSender stands there for one that has asked for privacy. It is no valid id.
	AnonymousSender = "?"
)

type internalConn struct{ net.Conn }

// DialInternal returns a connection to the server for a client within the relay, such as a browser's.
func (s *Server) DialInternal() net.Conn {
	near, far := net.Pipe()
	s.locked(func() { s.admit(internalConn{far}) })
	return near
}

// contentHeaders returns those that a part is sent with.
func (p *part) contentHeaders() []msrp.Header {
	if _, internal := p.leg.conn.socket.(internalConn); !internal {
		return p.piece.content
	}
	name := AnonymousSender
	if sender := p.delivery.message.sender; sender != nil && !sender.peer.Private {
		name = sender.who
	}
	return append(slices.Clip(p.piece.content), msrp.Header{Name: SenderHeader, Value: name})
}
