package engine

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/commit"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// record keeps the body of the event that s has just journaled as entry seq, if s is recorded or tapped.
func (e *Engine) record(s *session, seq uint64, body []byte) {
	writer := e.recorderOf(s)
	if writer == nil || len(body) == 0 {
		return
	}
	data, _ := journal.Content{Of: seq, Body: body}.AppendBinary(make([]byte, 0, len(body)+8)) // it cannot fail
	e.pipeline.AddData(writer, data)
}

func (e *Engine) recorderOf(s *session) *commit.Writer {
	if s.content == nil && e.taps.cover(s, e.now+s.skew) {
		return s.warranted
	}
	return s.content
}

// tapSet holds the taps of the standing warrants.
type tapSet struct {
	byTarget map[string][]control.Tap // by uri.Key
	version  int
}

// sessionTaps are those that concern one session. They are worked out when media flows,
// and so cost an idle session nothing.
type sessionTaps struct {
	version int // of the tapSet
	taps    []control.Tap
}

// SetTaps replaces the taps.
func (e *Engine) SetTaps(taps []control.Tap) {
	e.taps = tapSet{byTarget: map[string][]control.Tap{}, version: e.taps.version + 1}
	for _, tap := range taps {
		key := uri.Key(tap.Target)
		e.taps.byTarget[key] = append(e.taps.byTarget[key], tap)
	}
}

// cover reports whether a session is tapped at that time.
func (set *tapSet) cover(s *session, now controller.Time) bool {
	if len(set.byTarget) == 0 || s.machine == nil {
		return false
	}
	if s.taps == nil || s.taps.version != set.version {
		s.taps = set.of(s)
	}
	for _, tap := range s.taps.taps {
		if tap.From <= now && now < tap.To {
			return true
		}
	}
	return false
}

func (set *tapSet) of(s *session) *sessionTaps {
	found := &sessionTaps{version: set.version}
	found.taps = append(found.taps, set.byTarget[uri.Key(s.machine.Session().Group)]...)
	for who := range s.channels {
		m, _ := s.machine.Member(who)
		found.taps = append(found.taps, set.byTarget[uri.Key(m.URI)]...)
	}
	return found
}
