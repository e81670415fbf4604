package hub

import (
	"context"
	"net"
	"slices"
	"time"

	"github.com/talkstick/talkstick/relay/internal/msrp"
)

const (
	firstRedial = 50 * time.Millisecond
	lastRedial  = 2 * time.Second
)

// Connect keeps a connection open to a peer that has Dial or Host set, until it leaves. It never blocks,
// and does nothing for other peers or when repeated. Without it, the peer is dialled only once
// there is something to deliver, and cannot send before then.
func (s *Server) Connect(peer Peer) {
	if !peer.isDialled() {
		return
	}
	s.locked(func() {
		l := s.leg(peer.Session, peer.Who, peer.Floor)
		moved := peer.Host != "" && (peer.Host != l.peer.Host || peer.RemotePath != l.peer.RemotePath)
		if moved && l.conn != nil && len(l.conn.legs) == 1 { // a new path is a new session (RFC 4975, 8.4)
			l.conn.close()
		}
		if !l.dialling {
			l.peer = peer
			l.dialling = true
			s.spawn(func() { l.keepConnected(peer) })
		}
	})
}

// dialRecipients connects to those recipients of m that turn out to be waiting for that.
func (s *Server) dialRecipients(m *message) {
	var unknown []*leg
	s.locked(func() {
		for l := range m.deliveries {
			if l.conn == nil && !l.lookedUp {
				l.lookedUp = true
				unknown = append(unknown, l)
			}
		}
	})
	for _, l := range unknown {
		if peer, ok := s.engine.Lookup(l.session, l.who, l.floor); ok {
			s.Connect(peer)
		}
	}
}

func (l *leg) keepConnected(peer Peer) {
	s := l.server
	defer s.locked(func() { l.dialling = false })
	for pause := firstRedial; ; pause = min(2*pause, lastRedial) {
		if c := l.dial(peer); c != nil {
			<-c.closed
			if time.Since(c.since) > lastRedial {
				pause = firstRedial
			}
		}
		if !s.sleep(pause) {
			return
		}
		if s.removeIfGone(peer) {
			return
		}
		var wanted bool
		peer, wanted = s.engine.Lookup(l.session, l.who, l.floor)
		s.locked(func() { wanted = wanted && peer.isDialled() && !l.gone })
		if !wanted {
			return
		}
	}
}

func (s *Server) dial(peer Peer) (net.Conn, error) {
	uri, err := msrp.ParsePath(peer.RemotePath)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(s.ctx, s.config.BindTimeout)
	defer cancel()
	return uri.DialHost(ctx, peer.Host, s.config.TLS)
}

// dial connects, and binds with an empty SEND ahead of anything else (RFC 4975 section 5.4).
func (l *leg) dial(peer Peer) (c *conn) {
	s := l.server
	s.locked(func() { c = l.conn })
	if c != nil { // it has connected by itself
		return c
	}
	socket, err := s.dial(peer)
	repeated := false
	s.locked(func() {
		repeated = l.unreachable
		l.unreachable = err != nil
	})
	if err != nil {
		if !repeated {
			s.config.Log.Warn("cannot connect for MSRP, and will keep trying",
				"session", l.session, "who", l.who, "error", err)
		}
		return nil
	}
	s.locked(func() {
		c = s.admit(socket)
		if c == nil {
			return
		}
		if l.gone {
			c.close()
			return
		}
		l.peer = peer
		l.connect(c)
		if len(l.queue) == 0 || l.queue[0].delivery != nil {
			bind := &part{leg: l, piece: new(piece)}
			l.queue = slices.Insert(l.queue, 0, bind)
			l.queued = l.queued + bind.cost()
			l.startStallTimer()
		}
	})
	return c
}
