package audit

import (
	"cmp"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
)

// receptionTracker finds the media that a user was sent. A packet's entry only counts its listeners, so the
// reducer is run again to name them. The rules for hold and for 1-many-1 sessions then need no copy here.
type receptionTracker struct {
	session projector.Session
	chunk   uint64 // the entry that Deliver actions are about, if that is in the window
	early   []earlyPacket
	delays  map[string]controller.Duration // of the floors whose buffer is playing
}

// earlyPacket is a buffered packet. Its listeners are not known until it is played out.
type earlyPacket struct {
	seq                 uint64
	at                  controller.Time
	who, floor, channel string
	delay               controller.Duration // that it keeps, if its floor's was shortened after it came
}

func (t *receptionTracker) take(s *scope, e *journal.Entry, within bool) error {
	if err := t.session.Apply(e); err != nil {
		return err
	}
	if e.Action != nil {
		t.onAction(s, e.Action, e.At)
	}
	ev := e.Event
	if ev == nil {
		return nil
	}
	t.chunk = 0
	switch listeners := t.session.Outcome().Listeners; {
	case ev.Kind == controller.Resume: // a buffer does not outlive an outage
		t.early = nil
		t.delays = nil
	case e.Fate == controller.Buffered: // the target may join in time to hear it
		t.early = append(t.early, earlyPacket{e.Seq, e.At, ev.Who, ev.Floor, ev.Channel, 0})
	case !within:
	case ev.Chunk != nil:
		t.chunk = e.Seq
	case e.Fate == controller.Relayed && len(listeners) == e.Listeners && s.isSent(ev.Who, listeners):
		s.heard.add(e.Seq)
	}
	return nil
}

func (t *receptionTracker) onAction(s *scope, a *controller.Action, now controller.Time) {
	switch {
	case a.Kind == controller.Deliver && t.chunk != 0 && s.targets[a.Who]:
		s.heard.add(t.chunk)
	case a.Kind == controller.PlayBuffer:
		if t.delays == nil {
			t.delays = map[string]controller.Duration{}
		}
		for i := range t.early {
			if p := &t.early[i]; p.floor == a.Floor && p.at < now {
				p.delay = t.delays[a.Floor]
			}
		}
		t.delays[a.Floor] = a.Delay
	case a.Kind == controller.DropBuffer, a.Kind == controller.FloorChanged && a.To == controller.Idle:
		t.early = slices.DeleteFunc(t.early, func(p earlyPacket) bool { return p.floor == a.Floor })
		delete(t.delays, a.Floor)
	}
}

// playOut sends the buffered packets that are due, as the relay does before each event.
func (t *receptionTracker) playOut(s *scope, ev *controller.Event) {
	if len(t.delays) == 0 {
		return
	}
	now := ev.At
	if ev.Kind == controller.Resume && ev.Gap != nil { // nothing was sent meanwhile
		now = ev.Gap.From
	}
	t.early = slices.DeleteFunc(t.early, func(p earlyPacket) bool {
		delay, playing := t.delays[p.floor]
		sent := p.at.Add(cmp.Or(p.delay, delay).Value())
		if !playing || sent > now {
			return false
		}
		if buffering, ok := t.session.Machine.(controller.Buffering); ok && s.warrant.covers(sent) &&
			s.isSent(p.who, buffering.Listeners(p.floor, p.channel)) {
			t.hear(s, p, sent)
		}
		return true
	})
}

// hear adds a packet that was played to the target within the window. One that arrived before the window
// cannot be a record, and is declared.
func (t *receptionTracker) hear(s *scope, p earlyPacket, sent controller.Time) {
	if s.warrant.covers(p.at) {
		s.heard.add(p.seq)
		s.first = min(cmp.Or(s.first, p.seq), p.seq)
		s.last = max(s.last, p.seq)
		return
	}
	i := slices.IndexFunc(s.gaps, func(g Gap) bool { return g.Kind == GapBeforeWindow })
	if i < 0 {
		i = len(s.gaps)
		s.gaps = append(s.gaps, Gap{Kind: GapBeforeWindow, From: sent})
	}
	s.gaps[i].To = sent
	s.gaps[i].Count++
}

// isSent reports whether a packet to those listeners reaches the target. On a trunk, one copy serves all
// who share it.
func (s *scope) isSent(talker string, listeners []string) bool {
	for id := range s.targets {
		target := s.members[id]
		carries := func(listener string) bool {
			m := s.members[listener]
			return listener == id || target.Trunk != "" && !target.Hold && m != nil && m.Trunk == target.Trunk
		}
		if id != talker && slices.ContainsFunc(listeners, carries) {
			return true
		}
	}
	return false
}
