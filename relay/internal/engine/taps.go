package engine

import (
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// tapSet holds the taps of the standing warrants.
type tapSet struct {
	byTarget map[string][]control.Tap // by uri.Key
	version  int
}

// sessionTaps are those that concern one session. They are worked out when media flows,
// and so cost an idle session nothing.
type sessionTaps struct {
	version int // of the tapSet
	taps    []sessionTap
}

type sessionTap struct {
	control.Tap
	who string // the target's id in the session, or empty if the target is the session's group
	// carriers are those by whose copy of a packet it hears: itself, and those who share its trunk.
	carriers []string
}

// SetTaps replaces the taps.
func (e *Engine) SetTaps(taps []control.Tap) {
	e.taps = tapSet{byTarget: map[string][]control.Tap{}, version: e.taps.version + 1}
	for _, tap := range taps {
		key := uri.Key(tap.Target)
		e.taps.byTarget[key] = append(e.taps.byTarget[key], tap)
	}
}

// cover reports whether a target has sent a piece of media, or is sent it by that outcome.
func (set *tapSet) cover(s *session, now controller.Time, talker string, outcome *controller.Outcome) bool {
	if len(set.byTarget) == 0 || s.machine == nil {
		return false
	}
	if s.taps == nil || s.taps.version != set.version {
		s.taps = set.of(s)
	}
	for i := range s.taps.taps {
		tap := &s.taps.taps[i]
		if tap.From <= now && now < tap.To && (tap.who == "" || tap.who == talker || tap.isSent(outcome)) {
			return true
		}
	}
	return false
}

func (t *sessionTap) isSent(outcome *controller.Outcome) bool {
	carries := func(listener string) bool { return slices.Contains(t.carriers, listener) }
	delivers := func(a controller.Action) bool { return a.Kind == controller.Deliver && a.Who == t.who }
	return slices.ContainsFunc(outcome.Listeners, carries) || slices.ContainsFunc(outcome.Actions, delivers)
}

func (set *tapSet) of(s *session) *sessionTaps {
	found := &sessionTaps{version: set.version}
	for _, tap := range set.byTarget[uri.Key(s.machine.Session().Group)] {
		found.taps = append(found.taps, sessionTap{Tap: tap})
	}
	for who := range s.channels {
		// A leg has its handset's URI, but what comes in on it is other people's, and may be meant for others.
		if _, isLeg := controller.HandsetOf(who); isLeg {
			continue
		}
		m, _ := s.machine.Member(who)
		for _, tap := range set.byTarget[uri.Key(m.URI)] {
			found.taps = append(found.taps, sessionTap{tap, who, s.carriersOf(&m.Member)})
		}
	}
	return found
}

func (s *session) carriersOf(target *controller.Member) []string {
	carriers := []string{target.ID}
	if target.Trunk == "" || target.Hold || s.machine.Session().Role != controller.Controlling {
		return carriers
	}
	for who := range s.channels {
		if m, _ := s.machine.Member(who); m.Trunk == target.Trunk {
			carriers = append(carriers, who)
		}
	}
	return carriers
}
