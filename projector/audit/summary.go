package audit

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/uri"
)

// This file tells a session's records as calls, in plain words. summary_turns.go tells what was said in them.

// episode is one row of the list of calls.
type episode struct {
	from, to  controller.Time // to is 0 if the bundle has no end of it
	sentences []string
}

func (e *episode) say(format string, args ...any) {
	e.sentences = append(e.sentences, fmt.Sprintf(format, args...))
}

// summary is one session in plain words.
type summary struct {
	*evidence
	*call
	episodes []*episode
	turns    turns

	present map[string]*episode // by the target's ids, or by "" for a group
	ringing []ringing

	justOpened bool // the last event was the session's Open
}

// ringing is a call that has no outcome yet.
type ringing struct {
	controller.Call
	*episode
	answered bool // as the manifest says
}

func summarise(v *evidence) (all []*summary, err error) {
	var s *summary
	err = v.walk(visitor{
		begin: func(c *call) error {
			s = &summary{evidence: v, call: c, present: map[string]*episode{}}
			all = append(all, s)
			s.begin()
			return nil
		},
		item: func(_ *call, it *item) error {
			s.addToTurns(it)
			if it.Action != nil {
				s.onAction(it.Entry)
			} else {
				s.onEvent(it.Entry)
			}
			return nil
		},
		end: func(*call) error {
			for _, r := range s.ringing {
				if !r.answered {
					r.say("The records do not show whether %s answered.", r.To)
				}
			}
			slices.SortStableFunc(s.turns.all, func(a, b *turn) int { return cmp.Compare(a.from, b.from) })
			return nil
		},
	})
	return all, err
}

func (s *summary) open(at controller.Time) *episode {
	s.episodes = append(s.episodes, &episode{from: at})
	return s.episodes[len(s.episodes)-1]
}

// name gives a participant's address, or the id under which the records know it.
func (s *summary) name(who string) string {
	if handset, onLeg := controller.HandsetOf(who); onLeg {
		return "The other side of the call of " + s.name(handset)
	}
	return cmp.Or(s.uriOf(who), "The participant “"+who+"”")
}

// company says whom the target was in the session with.
func (s *summary) company() string {
	switch {
	case s.Group != "":
		return "the group " + s.Group
	case len(s.Others) > 0:
		return strings.Join(s.Others, ", ")
	}
	return "the call named “" + s.ID + "”"
}

func (s *summary) begin() {
	from := s.presentAt(s.Session)
	moment := "the period began"
	if from != s.Warrant.From {
		moment = "the records that are still kept begin"
	}
	if s.OfGroup && s.Underway {
		s.present[""] = s.open(from)
		s.present[""].say("A call of the group %s was already under way when %s.", s.Group, moment)
		return
	}
	for _, m := range s.Present {
		e := s.open(from)
		s.present[m.ID] = e
		e.say("When %s, %s was already connected with %s.", moment, m.URI, s.company())
		if join, known := s.joinOf(0, m.ID); known && join.Incoming && s.Initiator != "" {
			e.say("%s had made the call.", s.Initiator)
		} else if known && !join.Incoming {
			e.say("%s had made the call.", m.URI)
		}
	}
}

func (s *summary) onEvent(e *journal.Entry) {
	ev := e.Event
	followsOpen := s.justOpened && uri.Same(ev.Who, s.Initiator)
	s.justOpened = ev.Kind == controller.Open
	switch {
	case ev.Kind == controller.Open && s.OfGroup:
		s.present[""] = s.open(e.At)
		if s.Initiator == "" {
			s.present[""].say("A call of the group %s was opened.", s.Group)
		} else {
			s.present[""].say("%s called the group %s.", s.Initiator, s.Group)
		}
	case s.OfGroup && ev.Alert && followsOpen:
		s.present[""].sentences = nil // the session was opened for the alert, and nobody called
		s.present[""].say("%s sent %s to %s.", ev.Who, alertWords(ev.Emergency), s.company())
	case s.OfGroup:
	case ev.Alert:
		alert := s.open(e.At)
		alert.say("%s sent %s to %s.", ev.Who, alertWords(ev.Emergency), s.company())
		alert.to = e.At
	case ev.Call != nil && ev.Call.Asked != "":
		request := s.open(e.At)
		request.say("%s, and the relay refused.", emergencyRequest(ev.Call))
		request.to = e.At
	case ev.Call != nil:
		s.onCall(e)
	case ev.Kind == controller.Join && s.isTarget(s.call, ev.Who):
		s.onJoin(e)
	}
}

func (s *summary) onJoin(e *journal.Entry) {
	m := e.Event.Member
	if i := slices.IndexFunc(s.ringing, func(r ringing) bool { return uri.Same(r.To, m.URI) }); i >= 0 {
		s.present[m.ID] = s.ringing[i].episode // which says already that it was answered
		s.ringing = slices.Delete(s.ringing, i, i+1)
		return
	}
	joined := s.open(e.At)
	s.present[m.ID] = joined
	switch join, known := s.joinOf(e.Seq, m.ID); {
	case m.PreEstablished:
		joined.say("%s set up a standing connection to the relay, over which calls may come and go.", m.URI)
	case !known:
		joined.say("%s was connected with %s. The records do not show who made the call.", m.URI, s.company())
	case !join.Incoming:
		joined.say("%s called %s.", m.URI, s.company())
	default:
		joined.say("%s answered a call from %s%s.", m.URI, cmp.Or(s.Initiator, "an unknown caller"), s.inGroup())
	}
}

func (s *summary) inGroup() string {
	if s.Group == "" {
		return ""
	}
	return ", in the group " + s.Group
}

func (s *summary) onCall(e *journal.Entry) {
	call := *e.Event.Call
	i := slices.IndexFunc(s.ringing, func(r ringing) bool { return r.To == call.To })
	var told *episode
	switch last := len(s.episodes) - 1; {
	case i >= 0:
		told = s.ringing[i].episode
		s.ringing = slices.Delete(s.ringing, i, i+1)
	case last >= 0 && uri.Same(call.From, s.Warrant.Target) && e.Event.Cause != controller.Refused:
		told = s.episodes[last] // the target's own join, which says whom it called
	default:
		told = s.open(e.At)
		told.say("%s called %s%s.", call.From, call.To, s.inGroup())
	}
	if e.Event.Cause == controller.Called {
		answered := slices.Contains(s.Answered, e.Seq)
		s.ringing = append(s.ringing, ringing{call, told, answered})
		if answered {
			told.say("%s answered.", call.To)
		}
		return
	}
	told.say("The call to %s %s.", call.To, callFailure(e.Event.Cause))
	told.to = e.At // the caller's own leaving may follow, and moves this on
}

func (s *summary) onAction(e *journal.Entry) {
	a := e.Action
	switch {
	case a.To != controller.Ended:
	case a.Kind == controller.ParticipantChanged && s.present[a.Who] != nil:
		s.present[a.Who].to = e.At
		delete(s.present, a.Who)
	case a.Kind == controller.SessionChanged:
		for _, r := range s.ringing {
			if !r.answered {
				r.say("The call ended before %s answered.", r.To)
				r.to = e.At
			}
		}
		s.ringing = nil
		for _, each := range s.present {
			each.to = e.At
		}
	}
}
