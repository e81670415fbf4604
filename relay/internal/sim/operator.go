package sim

import (
	"errors"
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/engine"
)

// group is some people, and the operator's program that keeps a session going for them.
type group struct {
	*world
	index    int
	name     string
	members  []*handset
	session  controller.Session
	sessions int
	history  history
}

func newGroup(w *world, index int) *group {
	g := &group{world: w, index: index, name: fmt.Sprintf("group%d-", index)}
	g.history.unsent = map[*driver][]decision{}
	for position := range oneOf(w.dice, 2, 2, 3, 3, 3, 4, 4, len(names)) {
		h := newHandset(g, drawParticipant(w.dice, index, position))
		g.members, w.handsets = append(g.members, h), append(w.handsets, h)
	}
	return g
}

func (g *group) member(id string) *handset {
	return g.members[slices.IndexFunc(g.members, func(h *handset) bool { return h.spec.ID == id })]
}

// call is one of the API's. It is repeated until it is answered, for as long as it is wanted.
type call struct {
	name   string
	wanted func() bool
	make   func(*engine.Engine) error
	shows  func(*history) bool // whether the journal holds what a success promises
	then   func()
}

func (g *group) call(c call) {
	again := func() { g.after(60*ms, func() { g.call(c) }) }
	p := g.active()
	switch {
	case !c.wanted():
		return
	case p == nil || p.frozen > 0:
		again()
		return
	}
	g.say("api", "%s, at %s", c.name, p.name)
	p.driver.do(c.make, func(err error) {
		switch {
		case errors.Is(err, control.ErrUnavailable):
			again()
		case errors.Is(err, control.ErrEnded), errors.Is(err, control.ErrNotFound), errors.Is(err, control.ErrConflict):
			g.say("api", "%s: %v", c.name, err)
			if c.then != nil { // what it was refused for may not be durable
				again()
			}
		case err != nil:
			must(err)
		case c.wanted():
			g.check(func(checker checker) error { return checker.answered(g, &c) })
			if c.then != nil {
				c.then()
			}
		}
	})
}

// during returns a test of whether the present session is still the group's.
func (g *group) during() func() bool {
	session := g.sessions
	return func() bool { return g.sessions == session }
}

func (g *group) open() {
	g.session = drawSession(g.dice)
	g.session.ID = fmt.Sprint(g.name, g.sessions)
	must(g.session.Complete())
	session, current := g.session, g.during()
	g.call(call{
		name: "open " + session.ID, wanted: current,
		make: func(e *engine.Engine) error {
			_, err := e.Open(control.Open{Spec: session})
			return err
		},
		shows: func(h *history) bool { return h.live },
		then: func() {
			g.join(g.members[0])
			wait := oneOf(g.dice, 10*ms, 10*ms, 300*ms) // time for early media
			for _, h := range g.members[1:] {
				g.after(g.upTo(wait), g.joinDuring(h, current))
			}
			g.meddle(current)
		},
	})
}

func (g *group) joinDuring(h *handset, current func() bool) func() {
	return func() {
		if current() {
			g.join(h)
		}
	}
}

func (g *group) join(h *handset) {
	h.dial()
	var answer control.Answer
	id, spec := g.session.ID, h.spec
	g.call(call{
		name: "join " + spec.ID, wanted: h.during(),
		make: func(e *engine.Engine) (err error) {
			answer, _, err = e.Join(control.Join{Session: id, Participant: spec})
			return err
		},
		shows: func(h *history) bool {
			_, joined := h.replay.Machine.Member(spec.ID)
			return joined
		},
		then: func() { h.connect(answer) },
	})
}

// meddle makes a change now and then, for as long as the storm lasts.
func (g *group) meddle(current func() bool) {
	g.after(g.upTo(800*ms), func() {
		if g.phase != storm || !current() {
			return
		}
		g.meddle(current)
		id, h := g.session.ID, oneOf(g.dice, g.members...)
		switch kind := g.IntN(15); {
		case kind == 0:
			g.call(call{
				name: "end " + id, wanted: current, shows: func(h *history) bool { return !h.live },
				make: func(e *engine.Engine) error {
					return e.End(control.End{Session: id, Cause: controller.ByOperator})
				},
			})
		case kind < 4:
			g.call(call{
				name: "revoke in " + id, wanted: current,
				make: func(e *engine.Engine) error { return e.Revoke(id, "", "") },
			})
		case kind == 10:
			request := control.CancelQueued{Session: id, By: "dispatcher"}
			g.call(call{
				name: "cancel the queue of " + id, wanted: current,
				make: func(e *engine.Engine) error { return e.CancelQueued(request) },
			})
		case !h.connected():
		case kind > 10:
			g.startEmergency(h, current)
		case kind < 6:
			g.call(call{
				name: "remove " + h.spec.ID, wanted: h.during(), make: func(e *engine.Engine) error {
					return e.Leave(control.Leave{Ref: control.Ref{Session: id, Who: h.spec.ID}})
				},
				shows: func(history *history) bool {
					_, there := history.replay.Machine.Member(h.spec.ID)
					return !there
				},
			})
		default:
			g.update(h)
		}
	})
}

// startEmergency puts a user in one, which a dispatcher may end later.
func (g *group) startEmergency(h *handset, current func() bool) {
	ref := control.Ref{Session: g.session.ID, Who: h.spec.ID}
	kind := oneOf(g.dice, controller.FullEmergency, controller.ImminentPeril)
	start := control.StartEmergency{Ref: ref, Kind: kind, RequestsFloor: g.chance(30)}
	g.call(call{
		name: fmt.Sprintf("start %s for %s", kind, h.spec.ID), wanted: h.during(),
		make: func(e *engine.Engine) error { return e.StartEmergency(start) },
	})
	end := control.EndEmergency{Ref: ref, By: "dispatcher"}
	g.after(g.upTo(1500*ms), func() {
		g.call(call{
			name: "end the emergency in " + ref.Session, wanted: func() bool { return current() && g.phase == storm },
			make: func(e *engine.Engine) error { return e.EndEmergency(end) },
		})
	})
}

func (g *group) update(h *handset) {
	id, spec := g.session.ID, h.spec
	spec.Hold, spec.MaxPriority = g.chance(30), drawPriority(g.dice)
	g.call(call{
		name:   fmt.Sprintf("update %s: hold=%t max_priority=%d", spec.ID, spec.Hold, spec.MaxPriority),
		wanted: h.during(),
		make: func(e *engine.Engine) error {
			_, err := e.Update(control.Update{Session: id, Participant: spec})
			return err
		},
		then: func() {
			h.spec = spec
			h.step(&controller.Event{Kind: controller.Update, Member: &controller.Member{Participant: spec}})
		},
	})
}

// left and ended stand for the signalling that tells a handset that its call is over. It dials again.
func (g *group) left(h *handset) {
	h.hangUp()
	g.after(g.upTo(200*ms), g.joinDuring(h, g.during()))
}

func (g *group) ended() {
	g.sessions++
	for _, h := range g.members {
		h.hangUp()
	}
	g.after(g.upTo(100*ms), g.open)
}
