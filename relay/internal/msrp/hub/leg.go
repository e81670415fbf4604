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
	lookedUp            bool // the Engine has been asked whether it is to be dialled
	dialling            bool
	unreachable         bool // the last attempt to dial it failed, and the log has said so

	queue      []*part       // not yet answered, oldest first
	written    int           // how many of those went out on the present connection
	queued     int           // their cost in bytes
	lag        time.Duration // how long it has kept other recipients waiting since its queue was last empty
	stallTimer *time.Timer
	waiting    []*conn // senders that wait for this queue to move

	receiving map[string]*delivery // by the sender's message id, until the last piece is queued
	recent    []*delivery          // those that a REPORT may yet be about
	sending   []*message
	sent      []*message // whole, though the sender may have missed the responses that say so
	reports   []msrp.Head
	events    []controller.Event // Transport events that wait for the journal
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
	l.conn = c
	l.cutOff = false
	c.legs = append(c.legs, l)
	c.leaveUnbound()
	l.record(controller.Connected, "")
	l.progressed()
	signal(c.work)
}

func (l *leg) disconnect() {
	l.detach()
	l.record(controller.Disconnected, "")
	if l.gone {
		l.abandon(controller.NotConnected)
	}
	l.progressed()
}

func (l *leg) detach() {
	c := l.conn
	c.legs = slices.DeleteFunc(c.legs, func(other *leg) bool { return other == l })
	for _, p := range l.queue[:l.written] {
		delete(c.awaited, p.transaction)
	}
	l.conn = nil
	l.written = 0
}

// end closes the leg of a participant that has left. What the journal says it was sent still goes out.
func (l *leg) end() {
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
	l.progressed()
}

// progressed follows up on any progress of the queue or change of connection.
func (l *leg) progressed() {
	for _, c := range l.waiting {
		signal(c.room)
	}
	l.waiting = nil
	if l.stallTimer != nil {
		l.stallTimer.Stop()
		l.stallTimer = nil
	}
	if len(l.queue) > 0 {
		l.startStallTimer()
		return
	}
	l.lag = 0
	if c := l.conn; l.gone && c != nil {
		l.detach()
		if len(c.legs) == 0 {
			c.finish()
		}
	}
}

// startStallTimer cuts the leg off unless its queue moves in time.
func (l *leg) startStallTimer() {
	if l.stallTimer != nil || l.cutOff {
		return
	}
	limit := l.server.config.ResponseTimeout
	if l.conn == nil {
		limit = l.server.config.ReconnectTimeout
	}
	var timer *time.Timer
	timer = l.server.after(limit, func() {
		if l.stallTimer == timer { // otherwise it was stopped as it fired
			l.onStall()
		}
	})
	l.stallTimer = timer
}

// onStall cuts the leg off, unless its peer turns out to be one that reads but never answers.
func (l *leg) onStall() {
	c := l.conn
	if c != nil && !c.answers && !c.unresponsive && l.written == len(l.queue) {
		l.presumeUnresponsive()
		if c.unresponsive {
			l.progressed()
			return
		}
	}
	l.cut()
}

// cut gives up on everything that is under way to the leg, and closes its connection.
func (l *leg) cut() {
	l.cutOff = true
	l.lag = 0
	if c := l.conn; c != nil {
		l.detach()
		l.abandon(controller.TooSlow)
		l.record(controller.Disconnected, "")
		c.close()
	} else {
		l.abandon(controller.NotConnected)
	}
	l.progressed()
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
	l.queue = nil
	l.queued = 0
	for _, d := range unfinished {
		if d == nil || d.abandoned {
			continue
		}
		d.abandoned = true
		if d.started && !l.gone {
			l.enqueue(d.abortPart())
		}
		d.fail(msrp.StatusTimeout, cause)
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
		p.transaction = frame.Transaction
		p.sent = time.Now()
		l.conn.awaited[frame.Transaction] = p
		if l.conn.paused {
			l.progressed()
		}
	default:
		return nil
	}
	frame.To = l.peer.RemotePath
	frame.From = l.peer.LocalPath
	return frame
}

// maxEvents bounds the Transport events of one leg that wait for the journal.
const maxEvents = 4096

// record journals a Transport event, in the leg's order, without waiting for it.
func (l *leg) record(cause controller.Cause, messageID string) {
	if l.gone || len(l.events) == maxEvents {
		return
	}
	event := controller.Event{Kind: controller.Transport, Who: l.who, Floor: l.floor, Cause: cause}
	if messageID != "" {
		event.Chunk = &controller.Chunk{MessageID: messageID}
	}
	l.events = append(l.events, event)
	if len(l.events) == 1 {
		l.server.spawn(func() { l.journal(event) })
	}
}

// journal writes the leg's events in order, beginning with this one, until none is left.
func (l *leg) journal(event controller.Event) {
	for more := true; more; {
		l.stepUntilTaken(event)
		l.server.locked(func() {
			l.events = l.events[1:]
			more = len(l.events) > 0
			if more {
				event = l.events[0]
			}
		})
	}
}

// stepUntilTaken waits out an outage of the journal. It gives up once the participant or the server has gone.
func (l *leg) stepUntilTaken(event controller.Event) {
	s := l.server
	for {
		if err := s.engine.Step(s.ctx, l.session, event, nil); err == nil {
			return
		}
		if _, present := s.engine.Lookup(l.session, l.who, l.floor); !present {
			return
		}
		if !s.sleep(time.Second) {
			return
		}
	}
}
