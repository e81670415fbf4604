package floor

import (
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// onRequestWhileHeld pre-empts, queues or denies (6.4.X.3.3).
func (f *floor) onRequestWhileHeld(m *member, r request) {
	cause := f.preemptionCause(r)
	waiting := f.queued(m.ID)
	switch {
	case waiting != nil && !m.Queuing: // a pre-emptor, which must stay pending (ruling 20)
		f.discard(m, controller.AlreadyWaiting)
	case waiting != nil && waiting.rank == r.rank: // ruling 11
		f.sendQueueStatus(m, controller.RepeatedRequest)
	case cause == controller.Preempting:
		f.preempt(m, r)
	case !m.Queuing:
		f.deny(m, mbcp.DenyFloorTaken, cause)
	case waiting == nil && f.queueIsFull() && r.Emergency == "":
		f.deny(m, mbcp.DenyFloorTaken, controller.QueueFull)
	default:
		f.enqueue(r, cause)
		f.sendQueueStatus(m, cause)
		f.tellWatchers()
	}
}

// preemptionCause returns Preempting for a request that pre-empts, and otherwise why it does not (ruling 20).
func (f *floor) preemptionCause(r request) controller.Cause {
	rival := func(other request) bool { return other.tier() >= r.tier() && other.Who != r.Who }
	switch {
	case !r.preemptive():
		return controller.FloorHeld
	case f.Burst.tier() >= r.tier():
		return controller.HolderPreemptive
	case slices.ContainsFunc(f.Queue, rival):
		return controller.PreemptorWaiting
	}
	return controller.Preempting
}

// preempt puts m at the head of the queue and revokes the talker (6.4.4.3.6, ruling 20).
func (f *floor) preempt(m *member, r request) {
	r.Preemptor = true
	f.enqueue(r, controller.Preempting)
	f.revoke(mbcp.RevokePreempted, controller.Preempted)
	f.shortenGrace()
	if m.Queuing && m != f.holder {
		f.sendQueueStatus(m, controller.Preempting)
	}
	f.tellWatchers()
}

// preemptorWaits reports whether the head of the queue has the rank to pre-empt the holder.
func (f *floor) preemptorWaits() bool {
	return len(f.Queue) > 0 && f.Queue[0].tier() > f.Burst.tier()
}

// waitsUntold reports whether m waits for the floor without knowing of any queue.
// Taken would make its client give up (ruling 20).
func (f *floor) waitsUntold(m *member) bool {
	return !m.Queuing && len(f.Queue) > 0 && f.Queue[0].Who == m.ID
}

// givesUpOnMedia reports whether the talker's media would end m's wait too.
func (f *floor) givesUpOnMedia(m *member) bool {
	return f.waitsUntold(m) && m.dialect().mediaEndsRequest
}

// onReleaseWithoutPermission withdraws any request of m's, and tells it where it stands (6.4.X.2.4, 6.4.X.3.4).
func (f *floor) onReleaseWithoutPermission(m *member) {
	f.dequeue(m.ID, controller.Released)
	if m.Queuing && m.dialect().releaseGetsPlace && f.State != controller.Idle {
		f.sendQueueStatus(m, controller.Released)
	} else {
		f.announce(m, controller.Released)
	}
	f.tellWatchers()
}
