package hub

import (
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/msrp"
)

// leg is one participant's MSRP session on one floor.
type leg struct {
	server              *Server
	session, who, floor string
	peer                Peer // zero until it has bound or been looked up
	conn                *conn
	gone                bool // it has left, and is kept only until its queue is out
	cutOff              bool // nothing waits for it until it binds again
	lookedUp, dialling  bool

	queue   []*part // not yet answered, oldest first
	written int     // how many of those went out on the present connection
	queued  int     // their cost in bytes
	lag     time.Duration
	watch   *time.Timer
	waiting []*conn // senders that wait for this queue to move

	receiving map[string]*delivery // by the sender's message id, until the last piece is queued
	recent    []*delivery          // those that a REPORT may yet be about
	sending   []*message
	sent      []*message // whole, though the sender may have missed the responses that say so
	reports   []msrp.Head
	evidence  []controller.Event
}

// connect makes c the leg's connection. What the last one left unanswered goes out again.
func (l *leg) connect(c *conn) {
	if old := l.conn; old != nil {
		old.lost[l] = true
		l.disconnect()
		if len(old.legs) == 0 {
			old.close()
		}
	}
	l.conn, l.cutOff = c, false
	c.legs, c.bound = append(c.legs, l), true
	l.record(controller.Connected, "")
	l.moved()
	signal(c.work)
}

func (l *leg) disconnect() {
	l.detach()
	l.record(controller.Disconnected, "")
	if l.gone {
		l.abandon(controller.NotConnected)
	}
	l.moved()
}

func (l *leg) detach() {
	c := l.conn
	c.legs = slices.DeleteFunc(c.legs, func(other *leg) bool { return other == l })
	for _, p := range l.queue[:l.written] {
		delete(c.awaited, p.transaction)
	}
	l.conn, l.written = nil, 0
}

// dismiss ends the leg of a participant that has left. What the journal says it was sent still goes out.
func (l *leg) dismiss() {
	for _, d := range l.receiving {
		d.abort()
	}
	for _, m := range l.sending {
		for _, d := range m.deliveries {
			d.abort()
		}
	}
	l.gone = true
	if l.conn == nil {
		l.abandon(controller.NotConnected)
	}
	l.moved()
}

// moved follows up on any progress of the queue or change of connection.
func (l *leg) moved() {
	for _, c := range l.waiting {
		signal(c.room)
	}
	l.waiting = nil
	if l.watch != nil {
		l.watch.Stop()
		l.watch = nil
	}
	if len(l.queue) > 0 {
		l.startWatch()
		return
	}
	l.lag = 0
	if c := l.conn; l.gone && c != nil {
		if l.detach(); len(c.legs) == 0 {
			c.finish()
		}
	}
}

// startWatch cuts the leg off unless its queue moves in time.
func (l *leg) startWatch() {
	if l.watch != nil || l.cutOff {
		return
	}
	limit := l.server.config.Silence
	if l.conn == nil {
		limit = l.server.config.Absence
	}
	var watch *time.Timer
	watch = l.server.after(limit, func() {
		switch {
		case l.watch != watch:
		case l.outlastsSilence():
			l.moved()
		default:
			l.cut()
		}
	})
	l.watch = watch
}

// cut gives up on everything that is under way to the leg, and closes its connection.
func (l *leg) cut() {
	l.cutOff, l.lag = true, 0
	if c := l.conn; c != nil {
		l.detach()
		l.abandon(controller.TooSlow)
		l.record(controller.Disconnected, "")
		c.close()
	} else {
		l.abandon(controller.NotConnected)
	}
	l.moved()
}

// abandon fails the deliveries to a leg that has no connection. Only the aborts of those that it
// has seen part of stay queued, for when it comes back.
func (l *leg) abandon(cause controller.Cause) {
	var unfinished []*delivery
	for _, p := range l.queue {
		unfinished = append(unfinished, p.delivery)
	}
	for _, d := range l.receiving {
		unfinished = append(unfinished, d)
	}
	l.queue, l.queued = nil, 0
	for _, d := range unfinished {
		if d == nil || d.abandoned {
			continue
		}
		if d.abandoned = true; d.started && !l.gone {
			l.enqueue(d.abortPart())
		}
		d.lose(msrp.StatusTimeout, cause)
	}
}

// nextFrame returns what the leg has to write next, or nil.
func (l *leg) nextFrame() *msrp.Frame {
	var frame *msrp.Frame
	switch {
	case len(l.reports) > 0:
		frame = &msrp.Frame{Head: l.reports[0]}
		l.reports = slices.Delete(l.reports, 0, 1)
		frame.NewTransaction()
	case l.written < len(l.queue):
		p := l.queue[l.written]
		l.written++
		frame = p.frame()
		frame.NewTransaction()
		p.transaction, p.sent, l.conn.awaited[frame.Transaction] = frame.Transaction, time.Now(), p
		if l.conn.paused {
			l.moved()
		}
	default:
		return nil
	}
	frame.To, frame.From = l.peer.RemotePath, l.peer.LocalPath
	return frame
}

// maxEvidence bounds the Transport events of one leg that wait for the journal.
const maxEvidence = 4096

// record journals a Transport event, in the leg's order, without waiting for it.
func (l *leg) record(cause controller.Cause, messageID string) {
	if l.gone || len(l.evidence) == maxEvidence {
		return
	}
	event := controller.Event{Kind: controller.Transport, Who: l.who, Floor: l.floor, Cause: cause}
	if messageID != "" {
		event.Chunk = &controller.Chunk{MessageID: messageID}
	}
	if l.evidence = append(l.evidence, event); len(l.evidence) == 1 {
		l.server.spawn(func() { l.journal(event) })
	}
}

// journal writes the leg's evidence from event on, and sits out a journal that is unavailable.
func (l *leg) journal(event controller.Event) {
	s := l.server
	for more := true; more; {
		if err := s.engine.Step(s.ctx, l.session, event, nil); err != nil {
			if _, present := s.engine.Lookup(l.session, l.who, l.floor); present && s.sleep(time.Second) {
				continue
			}
		}
		s.locked(func() {
			l.evidence = l.evidence[1:]
			if more = len(l.evidence) > 0; more {
				event = l.evidence[0]
			}
		})
	}
}
