package floor

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// idleRepeats is how often T7 sends Idle again, each time after twice the wait.
const idleRepeats = 4

// enterIdle frees the floor (6.4.4.2.1), and passes it on if anyone waits (ruling 13).
func (f *floor) enterIdle(cause controller.Cause) {
	holder := f.holder
	penalised := f.earnsPenalty(cause)
	f.closeBurst(controller.Idle, cause)
	if penalised {
		f.enterWaitingRevoke(holder)
	}
	switch {
	case len(f.Queue) == 0 || f.headcount() == 1:
		f.announceAll(controller.BurstEnded)
	case !f.Queue[0].AtJoin:
		f.announceHandOver()
	}
	if !f.grantNext() {
		f.IdleRepeats = 0
		f.start(controller.T7, f.rules.Timers.T7)
		f.startInactivity()
	}
}

// grantNext gives the floor to the head of the queue (6.4.4.2.5).
func (f *floor) grantNext() bool {
	if len(f.Queue) == 0 {
		return false
	}
	next := f.Queue[0]
	m := f.session.byID[next.Who]
	if f.alone(m) { // ruling 6
		f.denyQueued(m, mbcp.DenyOnlyParticipant, controller.OnlyParticipant)
		return false
	}
	f.dequeue(m.ID, controller.HeadOfQueue)
	f.enterTaken(m, next.rank, controller.HeadOfQueue)
	f.startFor(m, controller.T8, f.rules.Timers.T8) // ruling 14
	f.tellWatchers()
	return true
}

// repeatGrant serves T8 for a grant from the queue (ruling 14). After its last repeat only T1 frees the floor.
func (f *floor) repeatGrant() {
	f.sendGranted(controller.Repeat)
	if limit := f.holder.dialect().grantSends; limit > 0 {
		f.Burst.GrantRepeats++
		if 1+f.Burst.GrantRepeats >= limit {
			return
		}
	}
	f.startFor(f.holder, controller.T8, f.rules.Timers.T8)
}

// onRequestWhileIdle grants the floor (6.4.4.2.2). Congestion never keeps out a pre-emptive request.
func (f *floor) onRequestWhileIdle(m *member, r request, congested bool) {
	if congested && !r.preemptive() {
		f.deny(m, mbcp.DenyNoResources, controller.NoResources)
		return
	}
	f.enterTaken(m, r.rank, controller.FloorWasIdle)
}

// onIdleRepeat serves T7 (6.4.4.2.3).
func (f *floor) onIdleRepeat() {
	f.announceAll(controller.Repeat)
	f.IdleRepeats++
	if f.IdleRepeats < idleRepeats {
		f.start(controller.T7, f.rules.Timers.T7<<f.IdleRepeats)
	}
}

func (f *floor) startInactivity() {
	if f.rules.Timers.T4 != controller.Off { // ruling 31
		f.start(controller.T4, f.rules.Timers.T4)
	}
}

// onInactivity serves T4 (6.4.4.2.4). The session lasts while any other floor of it is in use,
// and through an emergency, in which silence is no sign that all is well.
func (f *floor) onInactivity() {
	if f.session.Emergency != nil {
		return
	}
	for _, other := range f.session.Floors {
		_, counting := other.left(controller.T4)
		if counting || other.State != controller.Idle || other.rules.Timers.T4 == controller.Off {
			return
		}
	}
	f.session.release(controller.Inactivity)
}
