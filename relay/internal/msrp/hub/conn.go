package hub

import (
	"container/list"
	"errors"
	"io"
	"net"
	"slices"
	"time"

	"github.com/talkstick/talkstick/relay/internal/metrics"
	"github.com/talkstick/talkstick/relay/internal/msrp"
)

// maxResponses is how many responses may wait to be written before the peer's requests wait too.
const maxResponses = 64

// conn is one connection, with a goroutine that reads and one that writes.
type conn struct {
	server    *Server
	socket    net.Conn
	in        *msrp.Reader
	since     time.Time
	responses chan *msrp.Head
	work      chan struct{} // the writer has something to look at
	room      chan struct{} // a queue that the reader waits for has changed
	closed    chan struct{}

	legs      []*leg
	relayed   []*msrp.Head     // responses that came from another leg
	lost      map[*leg]bool    // legs that a newer connection has taken over
	awaited   map[string]*part // by transaction id
	bindTimer *time.Timer
	unbound   *list.Element // its place in Server.unbound; nil once it has had a leg, or is closed

	answers      bool // the peer has answered a SEND
	unresponsive bool // its answers are not waited for
	paused       bool // the reader is waiting for room, and sees no responses
	finishing    bool // it closes once the responses are written
}

func newConn(s *Server, socket net.Conn) *conn {
	c := &conn{
		server:    s,
		socket:    socket,
		in:        msrp.NewReader(socket),
		since:     time.Now(),
		responses: make(chan *msrp.Head, maxResponses),
		work:      make(chan struct{}, 1),
		room:      make(chan struct{}, 1),
		closed:    make(chan struct{}),
		lost:      map[*leg]bool{},
		awaited:   map[string]*part{},
	}
	c.bindTimer = s.after(s.config.BindTimeout, func() {
		if c.unbound != nil {
			s.config.Dropped(metrics.MSRPNeverBound)
			c.close()
		}
	})
	return c
}

// leaveUnbound takes the connection off the list of those that are closed for not binding.
func (c *conn) leaveUnbound() {
	if c.unbound != nil {
		c.server.unbound.Remove(c.unbound)
		c.unbound = nil
	}
	c.bindTimer.Stop()
}

func (c *conn) readLoop() {
	defer c.server.locked(c.finish)
	for {
		if err := c.readFrame(); err != nil {
			if errors.Is(err, msrp.ErrFraming) {
				c.server.config.Dropped(metrics.MSRPBrokenFrame)
			}
			if !errors.Is(err, io.EOF) && !errors.Is(err, net.ErrClosed) {
				c.server.config.Log.Debug("MSRP connection ended", "peer", c.socket.RemoteAddr(), "error", err)
			}
			return
		}
	}
}

func (c *conn) readFrame() error {
	h, err := c.in.Next()
	switch {
	case errors.Is(err, msrp.ErrHeader):
		c.respond(h, msrp.StatusBadRequest)
	case err != nil:
		return err
	case h.Method == "":
		c.server.locked(func() { c.onResponse(h) })
	case h.Method == msrp.Report:
		c.server.locked(func() { c.onReport(h) })
	case h.Method == msrp.Send:
		return c.onSend(h)
	default:
		c.respond(h, msrp.StatusUnknownMethod)
	}
	return nil
}

func (c *conn) onResponse(h *msrp.Head) {
	if p := c.awaited[h.Transaction]; p != nil {
		c.answers = true
		c.unresponsive = false
		delete(c.awaited, h.Transaction)
		p.leg.answered(p, h.Status)
	}
}

func (c *conn) onReport(h *msrp.Head) {
	to, err := msrp.ParsePath(h.To)
	if err != nil || h.Status == 0 {
		return
	}
	for _, l := range c.legs {
		if local, _ := msrp.ParsePath(l.peer.LocalPath); local.SessionID == to.SessionID {
			l.reported(h)
			return
		}
	}
}

// dropCauses names each status that is counted as a drop.
var dropCauses = map[int]metrics.MSRPDrop{
	msrp.StatusBadRequest:    metrics.MSRPBadRequest,
	msrp.StatusForbidden:     metrics.MSRPForbidden,
	msrp.StatusStopSending:   metrics.MSRPStopSending,
	msrp.StatusNoSession:     metrics.MSRPUnknownPath,
	msrp.StatusUnknownMethod: metrics.MSRPUnknownMethod,
	msrp.StatusBoundToOther:  metrics.MSRPReplaced,
}

// respond answers a request, if it wants that. The mutex must not be held.
func (c *conn) respond(request *msrp.Head, status int) {
	if cause, refused := dropCauses[status]; refused {
		c.server.config.Dropped(cause)
	}
	if response := request.Response(status); response != nil {
		select {
		case c.responses <- response:
			signal(c.work)
		case <-c.closed:
		}
	}
}

func (c *conn) writeLoop() {
	defer c.server.locked(c.close)
	for {
		var frame *msrp.Frame
		var finishing bool
		c.server.locked(func() {
			frame = c.nextFrame()
			finishing = c.finishing
		})
		switch {
		case frame != nil:
			if c.write(frame) != nil {
				return
			}
		case finishing:
			c.socket.Close()
			return
		default:
			<-c.work
		}
	}
}

func (c *conn) write(frame *msrp.Frame) error {
	if err := c.socket.SetWriteDeadline(time.Now().Add(c.server.config.ResponseTimeout)); err != nil {
		return err
	}
	_, err := frame.WriteTo(c.socket)
	return err
}

// nextFrame puts responses first, and lets the legs take turns (RFC 4975 section 7.1.1).
func (c *conn) nextFrame() *msrp.Frame {
	if c.unresponsive {
		c.forgetWritten()
	}
	select {
	case response := <-c.responses:
		return &msrp.Frame{Head: *response}
	default:
	}
	if len(c.relayed) > 0 {
		response := c.relayed[0]
		c.relayed = c.relayed[1:]
		return &msrp.Frame{Head: *response}
	}
	for i, l := range c.legs {
		if frame := l.nextFrame(); frame != nil {
			c.legs = append(slices.Delete(c.legs, i, i+1), l)
			return frame
		}
	}
	return nil
}

// finish lets go of the connection's legs, and has it closed once its responses are out.
func (c *conn) finish() {
	c.finishing = true
	for len(c.legs) > 0 {
		c.legs[0].disconnect()
	}
	signal(c.work)
}

func (c *conn) close() {
	if _, open := c.server.conns[c]; !open {
		return
	}
	delete(c.server.conns, c)
	c.leaveUnbound()
	close(c.closed)
	msrp.Drop(c.socket)
	c.finish()
}
