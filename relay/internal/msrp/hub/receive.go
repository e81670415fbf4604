package hub

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"errors"
	"io"
	"mime"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/msrp"
)

const (
	maxPiece = 128 << 10
	// pieceDelay is the longest that bytes wait for the rest of their piece.
	pieceDelay = 50 * time.Millisecond
	// A SEND's content headers must leave room for the headers of any other leg.
	maxContentBytes   = 2 << 10
	maxContentHeaders = 16
)

var scratch = sync.Pool{New: func() any { return new([maxPiece]byte) }}

// pieceKey is all that a Deliver says of the piece that it is about.
type pieceKey struct{ session, floor, messageID string }

// senderKey is all that a Respond says of the piece that it is about.
type senderKey struct{ session, who, floor string }

// piece is the part of a SEND that one event describes. Its recipients share it.
type piece struct {
	controller.Chunk
	body    []byte
	content []msrp.Header
	growth  int64 // how much longer the body is than the sender's, after anonymise
	message *message
	stepped chan struct{}

	status    int  // of its Respond action, if it had one
	delivered bool // it had a Deliver action
	forwarded bool // it ends a SEND that the far end is to answer
	accepted  bool // a recipient has answered it with 200
}

func (c *conn) onSend(h *msrp.Head) error {
	l, peer, status := c.bind(h)
	switch {
	case l == nil, isHeartbeat(h):
	case h.MessageID == "" && h.ContentType != "", !contentFits(h):
		status = msrp.StatusBadRequest
	case h.MessageID != "":
		return c.relay(l, peer, h)
	}
	c.respond(h, status)
	return nil
}

// isHeartbeat reports whether a SEND only tests its connection. Some clients give such a one a body of this type.
func isHeartbeat(h *msrp.Head) bool {
	kind, _, _ := strings.Cut(h.ContentType, ";")
	return strings.EqualFold(strings.TrimSpace(kind), "text/x-msrp-heartbeat")
}

// bind finds the leg that a SEND is addressed to, and makes this its connection.
func (c *conn) bind(h *msrp.Head) (l *leg, peer Peer, status int) {
	s := c.server
	to, err := msrp.ParsePath(h.To)
	if err != nil {
		return nil, peer, msrp.StatusBadRequest
	}
	peer, ok := s.engine.Bind(to.SessionID)
	if !ok {
		return nil, peer, msrp.StatusNoSession
	}
	local, _ := msrp.ParsePath(peer.LocalPath)
	if _, secure := c.socket.(*tls.Conn); local.Secure && !secure && !peer.Dial {
		return nil, peer, msrp.StatusForbidden
	}
	var attached, ours bool
	s.locked(func() {
		l = s.leg(peer.Session, peer.Who, peer.Floor)
		attached = l.conn != c && !c.finishing && !c.lost[l]
		if attached {
			l.connect(c)
		}
		l.peer = peer
		ours = l.conn == c
	})
	if attached {
		if gone := s.removeIfGone(peer); gone {
			return nil, peer, msrp.StatusNoSession
		}
	}
	if !ours {
		return nil, peer, msrp.StatusBoundToOther
	}
	return l, peer, msrp.StatusOK
}

// removeIfGone reports whether a peer has left, and if so removes its legs. Observe cannot, if the
// peer left between being looked up and being given a leg.
func (s *Server) removeIfGone(peer Peer) bool {
	_, present := s.engine.Lookup(peer.Session, peer.Who, peer.Floor)
	if !present {
		s.locked(func() { s.removeParticipant(peer.Session, peer.Who) })
	}
	return !present
}

// relay passes a SEND on, piece by piece, and answers it once.
func (c *conn) relay(l *leg, peer Peer, h *msrp.Head) error {
	span := h.Range.OrWhole()
	content := forwardable(h, peer.Private)
	chunk := controller.Chunk{
		MessageID:   h.MessageID,
		ContentType: h.ContentType,
		Offset:      span.Start - 1,
		Total:       max(span.Total, 0),
		FileName:    fileNameOf(h),
	}
	read := c.readPiece
	namesSender := peer.Private && isCPIM(h.ContentType)
	if namesSender {
		read = c.readWhole
	}
	for {
		body, err := read()
		if err != nil {
			return err
		}
		p := &piece{Chunk: chunk, body: body, content: content, stepped: make(chan struct{})}
		p.Size = int64(len(body))
		if flag := c.in.Flag(); flag != 0 {
			p.End = controller.ChunkEnd(rune(flag))
		}
		// Size limits are checked against the total, so a message that outgrows it ends here.
		overrun := span.Total != msrp.Unknown && p.Offset+p.Size > span.Total
		if overrun {
			p.body = nil
			p.Size = 0
			p.End = controller.ChunkAborted
		}
		if namesSender {
			if safe := p.anonymise(); !safe {
				c.respond(h, msrp.StatusUnsupported)
				return nil
			}
		}
		status, err := c.step(l, h, p)
		if err != nil {
			if gone := c.server.removeIfGone(peer); !gone {
				return err // Nothing may be answered. The sender repeats the SEND on its next connection.
			}
			status = msrp.StatusNoSession
		}
		if overrun {
			status = msrp.StatusBadRequest
		}
		over := status != msrp.StatusOK || p.End != controller.ChunkUnfinished
		forward := p.forwarded && status == msrp.StatusOK
		if over && !forward {
			c.respond(h, status)
		}
		if m := p.message; m != nil {
			c.server.locked(func() {
				if forward {
					m.forwarded = append(m.forwarded, forwarded{c, h, p})
				}
				m.stepped(p, status)
			})
			c.server.dialRecipients(m)
			c.awaitRoom(m)
		}
		if over {
			return nil
		}
		chunk.Offset += p.Size
		chunk.FileName = ""
	}
}

// readPiece reads until the piece is full, the SEND ends, or its first byte has waited pieceDelay.
func (c *conn) readPiece() ([]byte, error) {
	buffer := scratch.Get().(*[maxPiece]byte)
	defer scratch.Put(buffer)
	size, err := c.in.Read(buffer[:])
	if err == nil {
		err = c.socket.SetReadDeadline(time.Now().Add(pieceDelay))
		for err == nil && size < maxPiece {
			var n int
			n, err = c.in.Read(buffer[size:])
			size += n
		}
		if err == nil || errors.Is(err, io.EOF) || errors.Is(err, os.ErrDeadlineExceeded) {
			err = c.socket.SetReadDeadline(time.Time{})
		}
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	return bytes.Clone(buffer[:size]), nil
}

// step puts one piece to the engine, and returns the status that it earns.
func (c *conn) step(l *leg, h *msrp.Head, p *piece) (int, error) {
	s := c.server
	key := pieceKey{l.session, l.floor, p.MessageID}
	if status := c.takeTurn(l, h, p, key); p.message == nil {
		return status, nil
	}
	defer s.locked(func() {
		delete(s.stepping, key)
		delete(s.steppingFrom, senderKey{l.session, l.who, l.floor})
		close(p.stepped)
	})
	chunk := p.Chunk
	event := controller.Event{Kind: controller.ChunkIn, Who: l.who, Floor: l.floor, Chunk: &chunk}
	if err := s.engine.Step(s.ctx, l.session, event, p.body); err != nil {
		s.locked(func() { p.message.answering = false })
		return 0, err
	}
	var status int
	s.locked(func() { status = p.responseStatus() })
	if status == msrp.StatusOK && p.End == controller.ChunkComplete && p.Offset+p.Size > 0 {
		s.locked(func() {
			p.message.completedOn = c.since
			l.sent = appendBounded(l.sent, p.message)
		})
	}
	return status, nil
}

// responseStatus returns the status that a piece has earned, once Observe has had its actions.
func (p *piece) responseStatus() int {
	ends := p.End != controller.ChunkUnfinished
	switch {
	case p.status != 0:
		return p.status
	case ends && !p.delivered:
		return msrp.StatusForbidden
	}
	p.forwarded = ends
	return msrp.StatusOK
}

// takeTurn waits until no other piece is in Engine.Step with the same message id or from the same leg,
// since an action says no more than that of its piece. It then gives p its message. If p needs no event,
// it gets none, and its status is returned.
func (c *conn) takeTurn(l *leg, h *msrp.Head, p *piece, key pieceKey) (status int) {
	s := c.server
	sender := senderKey{l.session, l.who, l.floor}
	for {
		var ahead *piece
		s.locked(func() {
			ahead = cmp.Or(s.stepping[key], s.steppingFrom[sender])
			if ahead != nil {
				return
			}
			status = c.answerWithoutEvent(l, p)
			if status == 0 {
				p.message = l.messageFor(h, p)
				s.stepping[key] = p
				s.steppingFrom[sender] = p
			}
		})
		if ahead == nil {
			return status
		}
		<-ahead.stepped
	}
}

// answerWithoutEvent returns the status of a piece that the Engine need not hear of, or else 0.
func (c *conn) answerWithoutEvent(l *leg, p *piece) int {
	if l.gone {
		return msrp.StatusNoSession
	}
	if l.conn != c {
		return msrp.StatusBoundToOther
	}
	if m := l.repeated(p.MessageID); m != nil {
		if p.End == controller.ChunkComplete && m.final != nil { // the sender may have missed the report too
			l.reports = appendBounded(l.reports, *m.final)
		}
		return msrp.StatusOK
	}
	if p.Size == 0 && !p.Last() && l.openMessage(p.MessageID) == nil { // a keep-alive
		return msrp.StatusOK
	}
	return 0
}

// fileNameOf returns the name in a SEND's Content-Disposition, or all of that header if it has one and is malformed.
func fileNameOf(h *msrp.Head) string {
	for _, header := range h.Other {
		if !strings.EqualFold(header.Name, "Content-Disposition") {
			continue
		}
		_, parameters, err := mime.ParseMediaType(header.Value)
		if err != nil && strings.Contains(strings.ToLower(header.Value), "filename") {
			return header.Value
		}
		return parameters["filename"]
	}
	return ""
}

func contentFits(h *msrp.Head) bool {
	content := h.Content()
	size := len(h.ContentType)
	for _, header := range content {
		size += len(header.Name) + len(header.Value)
	}
	return size <= maxContentBytes && len(content) <= maxContentHeaders
}
