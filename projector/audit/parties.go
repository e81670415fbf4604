package audit

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/uri"
)

// parties works out who called whom in a session, as far as that concerns the target. It fills in the
// scope's Initiator, Others, Joins and Answered.
type parties struct {
	spec        *controller.Session
	ringing     map[string]uint64 // by uri.Key of the called party: the entry of a call that has no outcome yet
	recordsCall bool              // the session has an entry for each call, as those of the first release do not
	hasJoined   bool              // the target has been in it before
	incoming    map[string]bool   // by the target's ids; absent where the direction is not known
}

// take is shown each entry before the window's end, and reports whether it tells of a call of the target's.
func (p *parties) take(s *scope, e *journal.Entry) bool {
	inWindow := s.warrant.covers(e.At)
	switch ev := e.Event; {
	case ev == nil:
		// The end of the session is the outcome of a call that still rings.
		a := e.Action
		return inWindow && a != nil && a.Kind == controller.SessionChanged && a.To == controller.Ended &&
			slices.ContainsFunc(slices.Collect(maps.Values(p.ringing)), s.own.has)
	case ev.Kind == controller.Open && ev.Session != nil:
		*p = parties{spec: ev.Session, ringing: map[string]uint64{}, incoming: map[string]bool{}}
	case p.spec == nil:
	case ev.Alert:
		return inWindow && uri.Same(ev.Who, s.warrant.Target)
	case ev.Call != nil:
		p.recordsCall = true
		if ev.Cause == controller.Called {
			p.ringing[uri.Key(ev.Call.To)] = e.Seq
		} else {
			delete(p.ringing, uri.Key(ev.Call.To))
		}
		// Whoever calls a group does not choose its members, so those calls are not the caller's.
		target := s.warrant.Target
		return inWindow && (uri.Same(ev.Call.To, target) || s.Group == "" && uri.Same(ev.Call.From, target))
	case ev.Kind == controller.Join && ev.Member != nil:
		p.onJoin(s, e, inWindow)
	}
	return false
}

func (p *parties) onJoin(s *scope, e *journal.Entry, inWindow bool) {
	m := e.Event.Member
	called, rung := p.ringing[uri.Key(m.URI)]
	delete(p.ringing, uri.Key(m.URI))
	if rung && s.own.has(called) {
		s.Answered = append(s.Answered, called)
	}
	if s.targets[m.ID] {
		delete(p.incoming, m.ID)
		if incoming, known := p.direction(m, rung); known {
			p.incoming[m.ID] = incoming
		}
		p.hasJoined = true
		if inWindow {
			p.discloseJoin(s, e.Seq, m.ID)
		}
	}
	if inWindow && s.involved() {
		p.discloseOthers(s)
	}
}

// direction says whether the relay called a participant who joins. The API does not say how its own came about.
func (p *parties) direction(m *controller.Member, rung bool) (incoming, known bool) {
	isMember := func(other string) bool { return uri.Same(other, m.URI) }
	switch {
	case rung:
		return true, true
	case isMember(p.spec.Initiator):
		return false, true
	case !p.recordsCall && !p.hasJoined && p.spec.Initiator != "" && slices.ContainsFunc(p.spec.Invited, isMember):
		return true, true
	}
	sipCallID, _, _ := strings.Cut(m.CallID, ";") // the first release keeps a participating relay's terms there
	// The relay calls nobody to a chat, and nobody twice.
	return false, sipCallID != "" && (p.spec.Type == controller.Chat || p.recordsCall || p.hasJoined)
}

// enterWindow is for a session that the target is in when the window opens.
func (p *parties) enterWindow(s *scope) {
	if p.spec == nil {
		return
	}
	for _, m := range s.Present {
		p.discloseJoin(s, 0, m.ID)
	}
	p.discloseOthers(s)
}

func (p *parties) discloseJoin(s *scope, seq uint64, who string) {
	incoming, known := p.incoming[who]
	if !known {
		return
	}
	s.Joins = append(s.Joins, Join{Entry: seq, Who: who, Incoming: incoming})
	if incoming {
		s.Initiator = p.spec.Initiator
	}
}

// discloseOthers names the other side of a 1-1 call, and those whom the target itself invited.
// Who else is in a group's or another user's session is beyond a warrant on a user.
func (p *parties) discloseOthers(s *scope) {
	if s.Group != "" {
		return
	}
	var others []string
	if s.Type == controller.OneToOne || uri.Same(p.spec.Initiator, s.warrant.Target) {
		others = slices.Clone(p.spec.Invited)
	}
	if s.Type == controller.OneToOne {
		for _, id := range slices.Sorted(maps.Keys(s.members)) {
			others = append(others, s.members[id].URI)
		}
	}
	for _, other := range others {
		isOther := func(known string) bool { return uri.Same(known, other) }
		if other != "" && !isOther(s.warrant.Target) && !slices.ContainsFunc(s.Others, isOther) {
			s.Others = append(s.Others, other)
		}
	}
}

// joinOf returns what the manifest says of a join of the target's, or of its presence if seq is 0.
func (s *Session) joinOf(seq uint64, who string) (Join, bool) {
	i, _ := slices.BinarySearchFunc(s.Joins, seq, func(j Join, seq uint64) int { return cmp.Compare(j.Entry, seq) })
	for _, j := range s.Joins[i:] {
		if j.Entry != seq || j.Who == who {
			return j, j.Entry == seq
		}
	}
	return Join{}, false
}
