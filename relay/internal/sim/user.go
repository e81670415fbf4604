package sim

import (
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// user is the person at a handset, who makes a new plan each time that changes state.
type user struct {
	plans     int
	askedLast bool // has pressed in the last round
}

const packetTime = 40 * time.Millisecond

func (u *user) changeMind() { u.plans++ }

// intend does something later, unless the user has made a new plan by then.
func (h *handset) intend(d time.Duration, do func()) {
	plan := h.plans
	h.after(d, func() {
		if h.plans == plan {
			do()
		}
	})
}

// consider makes that plan. Once the storm is over, users wait for ever rather than give up
// on a request, so that a handset which is stuck stays so.
func (h *handset) consider() {
	h.changeMind()
	switch stormy := h.phase == storm; h.state {
	case controller.HasNoPermission:
		h.intend(h.upTo(time.Duration(len(h.members))*100*ms), h.press)
		if stormy && h.chance(4) {
			h.babble(oneOf(h.dice, 1, 3, 40))
		}
	case controller.PendingRequest, controller.Queued:
		if stormy && h.chance(30) {
			kind := oneOf(h.dice, controller.LetGo, controller.AskPosition)
			h.intend(h.upTo(200*ms), func() { h.step(&controller.Event{Kind: kind}) })
		}
	case controller.HasPermission, controller.LimitedSegment, controller.PendingRevoke:
		switch {
		case !stormy:
			h.talk(1)
		case h.chance(5):
			h.intend(h.upTo(600*ms), func() { h.talk(1) }) // says nothing at first
		default:
			h.talk(oneOf(h.dice, 0, 1, 1, 2, 2, 3, 5, 15))
		}
	}
}

func (h *handset) press() {
	if h.phase == recovery || h.askedLast {
		return
	}
	h.intend(200*ms, h.press) // a penalty may keep the handset from asking
	wanted := &controller.Handset{Priority: mbcp.Priority(h.IntN(4)), MCPriority: drawNumber(h.dice)}
	h.step(&controller.Event{Kind: controller.Press, Handset: wanted})
	h.askedLast = h.phase == lastRound &&
		(h.state != controller.HasNoPermission || h.spec.MaxPriority == mbcp.PriorityNone)
}

func (h *handset) talk(packets int) {
	wait := packetTime
	if packets <= 1 {
		wait = h.upTo(packetTime) // so that a Release can overtake the last packet
	}
	h.intend(wait, func() {
		if packets > 0 {
			h.speak(false)
		}
		if h.chance(5) {
			h.report()
		}
		if packets > 1 {
			h.talk(packets - 1)
		} else {
			h.step(&controller.Event{Kind: controller.LetGo})
		}
	})
}

// babble is a faulty handset, which sends voice whatever its state.
func (h *handset) babble(packets int) {
	current := h.during()
	for i := range packets {
		h.after(time.Duration(i)*packetTime, func() {
			if current() && h.phase == storm {
				h.speak(true)
			}
		})
	}
}
