package terminal

import (
	"cmp"
	"errors"
	"sync"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// standing is the floor as the user needs to know it.
type standing struct {
	state    controller.State
	server   controller.Link // its addresses show what the floor carries
	taken    bool            // by another
	talker   string          // the last one, also once the floor is free
	since    time.Time       // of that talker's burst
	bursts   int             // of others, that have ended
	position uint16
	asked    bool      // for the position, during this wait
	until    time.Time // when the user's time is up; zero if it has no limit
	alerted  bool
	retryAt  time.Time
	setback  string // why the last request failed, or the last burst was cut short
}

// board follows the handset's machine, and so is never behind what a call to the handset returns.
type board struct {
	mu sync.Mutex
	standing
}

func (b *board) read() standing {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.standing
}

// firstInLine is true once for each wait in the queue.
func (b *board) firstInLine() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	first := !b.asked
	b.asked = true
	return first
}

func (b *board) observe(ev *controller.Event, out *controller.Outcome) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch ev.Kind {
	case controller.Open:
		b.server = ev.Member.Server.OfFloor(ev.Floor)
	case controller.Press:
		b.setback, b.asked = "", false
	}
	for _, a := range out.Actions {
		switch a.Kind {
		case controller.HandsetChanged:
			b.state = a.To
		case controller.Notify:
			b.note(a.Cause, a.Message.Message, time.Now())
		}
	}
}

func (b *board) note(news controller.Cause, message mbcp.Message, now time.Time) {
	switch news {
	case controller.FloorIdle, controller.FloorGranted, controller.MediaEnded:
		b.endBurst()
	case controller.FloorDenied, controller.FloorRevoked, controller.NoAnswer, controller.NotQueued, controller.ListenOnly:
		b.setback = describe(news, message)
	case controller.TimeRunningOut:
		b.alerted = true
	}
	switch m := message.(type) {
	case mbcp.Taken:
		if !b.taken || b.talker != nameOf(m) { // else it is a repeat, as after a restart
			b.endBurst()
			b.taken, b.talker, b.since = true, nameOf(m), now
		}
	case mbcp.Granted:
		if b.until, b.alerted = now.Add(time.Duration(m.StopTalking)*time.Second), false; m.StopTalking == mbcp.Unlimited {
			b.until = time.Time{}
		}
	case mbcp.QueueStatus:
		b.position = m.Position
	case mbcp.Revoke:
		b.retryAt = now.Add(time.Duration(m.RetryAfter) * time.Second)
	}
}

func (b *board) endBurst() {
	if b.taken {
		b.taken = false
		b.bursts++
	}
}

// carries keeps a user from taking a floor for something that it could not carry.
func (s standing) carries(voice, messages bool) error {
	switch {
	case voice && s.server.RTP == "":
		return errors.New("this floor carries no voice")
	case messages && s.server.MSRP == "":
		return errors.New("this floor carries no messages")
	}
	return nil
}

func (s standing) sender() string { return cmp.Or(s.talker, "Someone") }
