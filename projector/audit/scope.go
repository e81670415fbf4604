package audit

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/internal/voice"
	"github.com/talkstick/talkstick/projector/uri"
)

// scope is the part of one session that a warrant covers. This file is the whole rule.
type scope struct {
	Session
	// own are the entries to hand over. heard are other people's media that the target was
	// sent, each of which goes only together with its content.
	own, heard  bitset
	first, last uint64 // the numbers of the entries within the window
	read        uint64 // the last entry that has been looked at
	gaps        []Gap

	warrant   *Warrant
	members   map[string]*controller.Member
	targets   map[string]bool // the ids under which the target is in the session now
	open      bool            // the session has opened and not ended
	entered   bool            // the window has opened
	closed    bool            // an entry after the window has been seen
	restated  bool            // its first entries have been erased
	parties   parties
	outage    GapKind           // the kind of gap to declare if the relay has been down since the last event
	reception *receptionTracker // nil unless the warrant is for a user's content

	codecs     voice.Codecs
	allStreams streamLog // of everyone
	ownStreams streamLog // of the records
}

var errPastWindow = errors.New("the window has closed")

func newScope(id string, w *Warrant) *scope {
	return &scope{
		Session: Session{ID: id},
		own:     bitset{},
		heard:   bitset{},
		warrant: w,
		members: map[string]*controller.Member{},
		targets: map[string]bool{},
	}
}

// scopeOf reads a session up to the end of the window. Nothing is in scope after now.
func scopeOf(src journal.Source, id string, w *Warrant, now controller.Time) (*scope, error) {
	s := newScope(id, w)
	err := projector.ReadSession(src, id, s.take)
	if err == nil && w.From <= now {
		s.enterWindow() // a session in which nothing has happened since
	}
	s.closed = errors.Is(err, errPastWindow)
	if s.closed {
		err = nil
	}
	return s, err
}

// involved reports whether the target is in the session at this point.
func (s *scope) involved() bool { return s.open && (s.OfGroup || len(s.targets) > 0) }

// empty reports whether the session has no place in the bundle.
func (s *scope) empty() bool { return !s.Underway && len(s.own) == 0 }

func (s *scope) isTarget(who string) bool {
	handset, _ := controller.HandsetOf(who)
	return s.targets[handset]
}

func (s *scope) take(e *journal.Entry) error {
	s.read = e.Seq
	if ev := e.Event; ev != nil && ev.Kind == controller.Open && ev.Session != nil && ev.Session.ID != s.ID {
		return fmt.Errorf("%w: it holds the entries of another session", journal.ErrDamaged)
	}
	s.trackCodecs(e)
	if projector.Restates(e) {
		return s.takeRestated(e)
	}
	if e.At >= s.warrant.From {
		s.enterWindow()
	}
	if ev := e.Event; ev != nil {
		s.noteOutage(ev)
		if s.reception != nil {
			s.reception.playOut(s, ev)
		}
		s.trackArrival(ev)
	}
	if e.At >= s.warrant.To {
		return errPastWindow
	}
	within := s.warrant.covers(e.At) && s.involved()
	ownCall := s.parties.take(s, e) // the target need not be in the session for it
	if ownCall || within && s.owns(e) {
		s.own.add(e.Seq)
	}
	if (within || ownCall) && s.first == 0 {
		s.first = e.Seq
	}
	if within || ownCall {
		s.last = e.Seq
	}
	if s.reception != nil {
		if err := s.reception.take(s, e, within); err != nil {
			return err
		}
	}
	if e.Action != nil && e.Action.To == controller.Ended {
		s.trackDeparture(e.Action)
	}
	return nil
}

// owns decides on an entry within the window and the target's membership.
func (s *scope) owns(e *journal.Entry) bool {
	ev, a := e.Event, e.Action
	switch {
	case ev != nil && ev.Gap != nil && ev.Gap.State != nil: // it holds everyone's state, from before the window too
		return false
	case s.OfGroup:
		return true
	case a != nil:
		return s.isTarget(a.Who) || a.Kind == controller.SessionChanged
	case ev == nil:
		return false
	case ev.Who == "":
		return ev.Kind == controller.Release || ev.Kind == controller.End || ev.Kind == controller.Resume
	}
	// Media on the target's upstream leg is other people's, and may be meant for others as well.
	_, onLeg := controller.HandsetOf(ev.Who)
	return s.isTarget(ev.Who) && (!onLeg || ev.Packet == nil && ev.Chunk == nil && ev.Kind != controller.ReportIn)
}

// trackArrival follows the session's opening, and each Join and Update.
func (s *scope) trackArrival(ev *controller.Event) {
	switch {
	case ev.Kind == controller.Open && ev.Session != nil:
		s.open = true
		s.Type = ev.Session.Type
		s.Group = ev.Session.Group
		s.OfGroup = s.Group != "" && uri.Same(s.Group, s.warrant.Target)
		if s.warrant.Content && !s.OfGroup {
			s.reception = new(receptionTracker)
		}
		if s.OfGroup && s.warrant.covers(ev.At) || uri.Same(ev.Session.Initiator, s.warrant.Target) {
			s.Initiator = ev.Session.Initiator
		}
	case ev.Member != nil && (ev.Kind == controller.Join) == (s.members[ev.Who] == nil):
		s.members[ev.Who] = ev.Member
		if _, onLeg := controller.HandsetOf(ev.Who); !onLeg && uri.Same(ev.Member.URI, s.warrant.Target) {
			s.targets[ev.Who] = true
		} else {
			delete(s.targets, ev.Who)
		}
	}
}

// trackDeparture follows the end of a participant or of the session.
func (s *scope) trackDeparture(a *controller.Action) {
	switch a.Kind {
	case controller.ParticipantChanged:
		delete(s.members, a.Who)
		delete(s.targets, a.Who)
	case controller.SessionChanged:
		s.open = false
	}
}

func (s *scope) enterWindow() {
	if s.entered {
		return
	}
	s.entered = true
	s.Underway = s.involved()
	if !s.Underway {
		s.KeptFrom = 0 // it is the time of somebody else's entry
		return
	}
	byID := func(a, b *controller.Member) int { return strings.Compare(a.ID, b.ID) }
	for _, m := range slices.SortedFunc(maps.Values(s.members), byID) {
		if s.OfGroup || s.targets[m.ID] {
			s.Present = append(s.Present, *m)
		}
	}
	s.parties.enterWindow(s)
}

// noteOutage sees the first event past the window too, which may tell of an outage that began within it.
func (s *scope) noteOutage(ev *controller.Event) {
	s.outage = GapCrash
	if ev.Cause == controller.RelayStopped {
		s.outage = GapOutage
	}
	if ev.Kind != controller.Resume || ev.Gap == nil || !s.involved() {
		return
	}
	kind := GapOutage
	if ev.Cause == controller.Crash || ev.Cause == controller.Takeover {
		kind = GapCrash
	}
	s.gaps = s.warrant.appendGap(s.gaps, Gap{Kind: kind, From: ev.Gap.From, To: ev.At})
}

// appendGap keeps the part of a gap that lies within the window.
func (w *Warrant) appendGap(gaps []Gap, g Gap) []Gap {
	if g.To < w.From || g.From >= w.To {
		return gaps
	}
	g.From = max(g.From, w.From)
	g.To = min(g.To, w.To)
	return append(gaps, g)
}

// bitset is a set of entry numbers, 64 to a word.
type bitset map[uint64]uint64

func (b bitset) add(seq uint64) { b[seq/64] |= 1 << (seq % 64) }

func (b bitset) has(seq uint64) bool { return b[seq/64]>>(seq%64)&1 == 1 }
