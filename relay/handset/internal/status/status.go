// Package status follows a handset's floor for its user, and puts what happens there into words.
//
// A Tracker is updated from within each step of the handset's machine, so it is never behind what
// a call to the handset has returned. Start reading at Tracker.Observe.
package status

import (
	"errors"
	"sync"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// Floor is the floor as the user needs to know it.
type Floor struct {
	State    controller.State
	Server   controller.Link // its addresses show what the floor carries
	Taken    bool            // by another
	Talker   string          // the last one, also once the floor is free
	Since    time.Time       // the start of that talker's burst
	Bursts   int             // of others, that have ended
	Position uint16          // in the queue
	Until    time.Time       // when the user's time is up; zero if it has no limit
	Alerted  bool            // that time is running out
	RetryAt  time.Time       // when the user may ask again after a Revoke
	Failure  string          // why the last request failed, or the last burst was cut short

	Emergency controller.EmergencyKind // the session's, as far as the signalling has told
}

// Carries returns an error if the floor lacks a medium that the user is about to take it for.
func (f Floor) Carries(voice, messages bool) error {
	switch {
	case voice && f.Server.RTP == "":
		return errors.New("this floor carries no voice")
	case messages && f.Server.MSRP == "":
		return errors.New("this floor carries no messages")
	}
	return nil
}

// Tracker keeps a Floor up to date. The zero value is ready, and several goroutines may use it.
type Tracker struct {
	mu            sync.Mutex
	floor         Floor
	askedPosition bool // since the last press

	burst    *burst    // the latest of another's, which lasts while floor.Taken
	messages []arrival // the latest
}

// Floor returns the floor as it is now.
func (t *Tracker) Floor() Floor {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.floor
}

// ShouldAskPosition is true once for each press, so that the position in the queue is asked for only once.
func (t *Tracker) ShouldAskPosition() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	first := !t.askedPosition
	t.askedPosition = true
	return first
}

// SetEmergency notes the kind of emergency that the session is in, and reports whether that is news.
func (t *Tracker) SetEmergency(kind controller.EmergencyKind) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	isNews := t.floor.Emergency != kind
	t.floor.Emergency = kind
	return isNews
}

// Observe is for handset.Config.Observe.
func (t *Tracker) Observe(ev *controller.Event, out *controller.Outcome) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch ev.Kind {
	case controller.Open:
		t.floor.Server = ev.Member.Server.OfFloor(ev.Floor)
	case controller.Press:
		t.floor.Failure = ""
		t.askedPosition = false
	case controller.PacketIn:
		if out.Fate == controller.Relayed {
			t.onVoice(ev.Packet.SSRC, time.Now())
		}
	case controller.ChunkIn:
		t.onChunk(ev.Chunk, out.Fate == controller.Relayed, time.Now())
	}
	for _, a := range out.Actions {
		switch a.Kind {
		case controller.HandsetChanged:
			t.floor.State = a.To
		case controller.Notify:
			t.onNotice(a.Cause, a.Message.Message, time.Now())
		}
	}
}

func (t *Tracker) onNotice(news controller.Cause, message mbcp.Message, now time.Time) {
	f := &t.floor
	switch news {
	case controller.FloorIdle, controller.FloorGranted:
		t.endBurst(now)
	case controller.MediaEnded:
		t.endBurst(now)
		t.burst = nil // after so long a silence, nothing that comes is a late part of it
	case controller.FloorDenied, controller.FloorRevoked, controller.NoAnswer, controller.NotQueued,
		controller.ListenOnly:
		f.Failure = Describe(news, message)
	case controller.TimeRunningOut:
		f.Alerted = true
	}
	switch m := message.(type) {
	case mbcp.Taken:
		t.onTaken(nameOf(m), now)
	case mbcp.Granted:
		f.Alerted = false
		f.Until = now.Add(time.Duration(m.StopTalking) * time.Second)
		if m.StopTalking == mbcp.Unlimited {
			f.Until = time.Time{}
		}
	case mbcp.QueueStatus:
		f.Position = m.Position
	case mbcp.Revoke:
		f.RetryAt = now.Add(time.Duration(m.RetryAfter) * time.Second)
	}
}
