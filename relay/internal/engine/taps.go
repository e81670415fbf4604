package engine

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/uri"
)

// Tap has a user's or group's sessions recorded from one time until another. It is no event,
// since nothing in a session may tell of it.
type Tap struct {
	Target   string
	From, To controller.Time
}

// tapping is what a session knows of the taps. It is worked out when media flows, and so costs an idle session nothing.
type tapping struct {
	version int // of the engine's taps; 0 after the participants have changed
	taps    []Tap
	tape    *tape
}

// SetTaps replaces the taps.
func (e *Engine) SetTaps(taps []Tap) {
	e.taps = map[string][]Tap{}
	for _, t := range taps {
		key := uri.Key(t.Target)
		e.taps[key] = append(e.taps[key], t)
	}
	e.tapsVersion++
}

// tapOf returns the tape for a session that is tapped just now, or nil.
func (e *Engine) tapOf(s *session) *tape {
	if len(e.taps) == 0 || s.machine == nil {
		return nil
	}
	if s.tapping == nil {
		s.tapping = new(tapping)
	}
	t := s.tapping
	if t.version != e.tapsVersion {
		t.version, t.taps = e.tapsVersion, append(t.taps[:0], e.taps[uri.Key(s.machine.Session().Group)]...)
		for who := range s.legs {
			m, _ := s.machine.Member(who)
			t.taps = append(t.taps, e.taps[uri.Key(m.URI)]...)
		}
	}
	for _, tap := range t.taps {
		if now := e.now + s.skew; now < tap.From || now >= tap.To {
			continue
		}
		if t.tape == nil {
			if tape, err := e.continueTape(journal.WarrantedStream(s.id)); err == nil { // or else an export declares the gap
				t.tape = tape
			}
		}
		return t.tape
	}
	return nil
}
