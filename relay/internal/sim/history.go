package sim

import (
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/controller/mcptt"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
)

// history is what has become durable of one group's sessions, read once for all the checkers.
type history struct {
	replay  *projector.Session // of the latest session
	live    bool
	holder  string
	alarms  map[string]int // the gravity of each participant's, up to and with the present step
	actions int            // so far, which gives each its position

	unsent map[*driver][]decision // the messages that each driver has decided on, in order
	step   step
}

// step is a durable event with its actions.
type step struct {
	group   *group
	from    *driver
	event   controller.Event
	fate    controller.Cause
	actions []controller.Action
	first   int // the position of the first of them
}

type decision struct {
	to       string
	message  mbcp.Packet
	mcptt    mcptt.Packet
	position int
}

// record is called at the instant when a batch becomes durable.
func (w *world) record(b *journal.Batch, from *driver) {
	if w.tracing() {
		w.say("journal", "batch %d is durable, from %s in epoch %d", b.Index, b.Node, b.Epoch)
	}
	for _, segment := range b.Segments {
		if segment.Stream.IsSession() {
			w.groupOf(segment.Stream.Name()).read(segment, from)
		}
	}
}

func (w *world) groupOf(session string) *group {
	return w.groups[slices.IndexFunc(w.groups, func(g *group) bool { return strings.HasPrefix(session, g.name) })]
}

func (g *group) read(segment *journal.Segment, from *driver) {
	h := &g.history
	if segment.First == 1 {
		h.replay, h.live = new(projector.Session), true
	}
	must(segment.Each(0, func(e *journal.Entry) error {
		if e.Event != nil {
			g.endStep(from)
			h.step.event, h.step.fate = *e.Clone().Event, e.Fate
		} else {
			h.step.actions = append(h.step.actions, *e.Action)
		}
		switch {
		case !g.tracing():
		case e.Event != nil:
			g.say("journal", "  %v %s", e.Event, e.Fate)
		default:
			g.say("journal", "    %v", e.Action)
		}
		return h.replay.Apply(e)
	}))
	g.endStep(from)
}

func (g *group) endStep(from *driver) {
	h, s := &g.history, &g.history.step
	if s.event.Kind == "" {
		return
	}
	s.group, s.from, s.first = g, from, h.actions+1
	switch s.event.Kind {
	case controller.Open, controller.EndEmergency:
		h.alarms = map[string]int{}
	case controller.StartEmergency:
		h.alarms[s.event.Who] = max(h.alarms[s.event.Who], s.event.Emergency.Gravity())
	}
	g.check(func(c checker) error { return c.decided(s) })
	if s.fate == controller.Stale {
		g.tally.Stale++
	}
	for i := range s.actions {
		h.actions++
		switch a := &s.actions[i]; {
		case a.Kind == controller.Send:
			h.unsent[from] = append(h.unsent[from], decision{a.Who, a.Message, a.MCPTT, h.actions})
		case beginsBurst(a):
			h.holder = a.Who
			g.tally.Bursts++
		case endsBurst(a):
			h.holder = ""
		case a.Kind == controller.ParticipantChanged && a.To == controller.Ended:
			g.left(g.member(a.Who))
		case a.Kind == controller.SessionChanged && a.To == controller.Ended:
			h.live = false
			g.ended()
		}
	}
	s.event.Kind, s.actions = "", s.actions[:0]
}

func beginsBurst(a *controller.Action) bool {
	return a.Kind == controller.FloorChanged && a.To == controller.Taken
}

func endsBurst(a *controller.Action) bool {
	return a.Kind == controller.FloorChanged && (a.To == controller.Idle || a.To == controller.Releasing)
}

// find returns the decision behind a message. Those that it passes over had no address to go to.
func (h *history) find(d *departure) *decision {
	unsent := h.unsent[d.driver]
	i := slices.IndexFunc(unsent, func(u decision) bool {
		return u.to == d.to.spec.ID && u.mcptt == d.mcptt && (u.message == d.message || !d.mcptt.IsZero())
	})
	if i < 0 {
		return nil
	}
	h.unsent[d.driver] = unsent[i+1:]
	return &unsent[i]
}
