package audit

import (
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
)

// ears finds the media that a user was sent. A packet's entry only counts its listeners, so
// the reducer is run again to name them: that way hold and 1-many-1 are not ruled on twice.
type ears struct {
	session projector.Session
	chunk   uint64 // the entry that Deliver actions are about, if that is in the window
	early   []earlyPacket
	delays  map[string]controller.Duration // of the floors whose buffer is playing
}

// earlyPacket is buffered. Who hears it is settled when it goes out.
type earlyPacket struct {
	seq                 uint64
	at                  controller.Time
	who, floor, channel string
}

func (x *ears) take(s *scope, e *journal.Entry, within bool) error {
	if err := x.session.Apply(e); err != nil {
		return err
	}
	if e.Action != nil {
		x.onAction(s, e.Action)
	}
	ev := e.Event
	if ev == nil {
		return nil
	}
	x.chunk = 0
	switch listeners := x.session.Outcome().Listeners; {
	case ev.Kind == controller.Resume: // a buffer does not outlive an outage
		x.early, x.delays = nil, nil
	case !within:
	case ev.Chunk != nil:
		x.chunk = e.Seq
	case e.Fate == controller.Buffered:
		x.early = append(x.early, earlyPacket{e.Seq, e.At, ev.Who, ev.Floor, ev.Channel})
	case e.Fate == controller.Relayed && len(listeners) == e.Listeners && s.isSent(ev.Who, listeners):
		s.heard.add(e.Seq)
	}
	return nil
}

func (x *ears) onAction(s *scope, a *controller.Action) {
	switch {
	case a.Kind == controller.Deliver && x.chunk != 0 && s.targets[a.Who]:
		s.heard.add(x.chunk)
	case a.Kind == controller.PlayBuffer:
		if x.delays == nil {
			x.delays = map[string]controller.Duration{}
		}
		x.delays[a.Floor] = a.Delay
	case a.Kind == controller.DropBuffer, a.Kind == controller.FloorChanged && a.To == controller.Idle:
		x.early = slices.DeleteFunc(x.early, func(p earlyPacket) bool { return p.floor == a.Floor })
		delete(x.delays, a.Floor)
	}
}

// playOut does as the relay does before each event.
func (x *ears) playOut(s *scope, now controller.Time) {
	if len(x.delays) == 0 {
		return
	}
	x.early = slices.DeleteFunc(x.early, func(p earlyPacket) bool {
		delay, playing := x.delays[p.floor]
		sent := p.at.Add(delay.Value())
		if !playing || sent > now {
			return false
		}
		if buffering, ok := x.session.Machine.(controller.Buffering); ok && s.warrant.covers(sent) && s.isSent(p.who, buffering.Listeners(p.floor, p.channel)) {
			s.heard.add(p.seq)
		}
		return true
	})
}

// isSent reports whether a packet to those listeners is for the target. On a trunk, one copy stands for all who share it.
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
