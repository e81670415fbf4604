package client

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/internal/timers"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// inQueued is 6.2.x.7: the server holds the request. When T11 fires, the handset asks whether it still
// does.
func (u *machine) inQueued(ev *controller.Event) bool {
	switch m := ev.Message.Message.(type) {
	case mbcp.Taken: // 6.2.x.7.2
		u.awaitNews()
		u.tellTaken(m)
	case mbcp.Granted:
		u.onGranted(m)
	case mbcp.Deny:
		u.onDeny(m)
	case mbcp.Idle:
		u.onIdleWhileQueued()
	case mbcp.QueueStatus:
		u.onQueueStatus(m)
	default:
		switch {
		case isIncoming(ev):
			u.listen() // 6.2.x.7.1
			u.awaitNews()
		case ev.Kind == controller.LetGo:
			u.leaveQueue()
		case ev.Kind == controller.AskPosition:
			u.askPosition()
		case ev.Timer == controller.T11:
			u.repeat(mbcp.QueueStatusRequest{}, controller.T11, u.Lengths.T11) // ruling 26
		case ev.Timer == controller.T13:
			u.onMediaEnded()
		default:
			return false
		}
	}
	return true
}

func (u *machine) askPosition() {
	u.send(mbcp.QueueStatusRequest{}, controller.Asked)
	if u.dialect().repeatsQuestion {
		u.Call.Firings = 0
		u.start(controller.T11, u.Lengths.T11.Value())
	}
}

// onQueued tells the user its place (6.2.x.3.7).
func (u *machine) onQueued(m mbcp.QueueStatus) {
	u.notify(controller.RequestQueued, m)
	u.enter(controller.Queued, controller.RequestQueued)
	u.awaitNews()
	u.Call.Burst.HasLast = false // what went out under a local grant was no part of the burst to come
}

// onQueueStatus takes a new position, or the news that the request is gone (ruling 26).
func (u *machine) onQueueStatus(m mbcp.QueueStatus) {
	if m.Position != mbcp.NotQueued {
		u.onQueued(m)
		return
	}
	u.notify(controller.NotQueued, m)
	u.enter(controller.HasNoPermission, controller.NotQueued)
}

// onIdleWhileQueued allows one T11 for the Granted or Taken that must follow an Idle (ruling 26). The
// server's repeats of Idle do not extend that.
func (u *machine) onIdleWhileQueued() {
	u.onIdle()
	if u.dialect().idleEndsWait {
		u.notify(controller.NotQueued, nil)
		u.enter(controller.HasNoPermission, controller.NotQueued)
		return
	}
	if left, _ := u.Timers.Left(timers.Key{Timer: controller.T11}, u.Now); left > u.Lengths.T11.Value() {
		u.start(controller.T11, u.Lengths.T11.Value())
	}
}

// awaitNews treats a silence as long as T13 like an Idle. Out of range, a handset can miss its whole turn.
func (u *machine) awaitNews() {
	u.Call.Firings = -1 // unlike a Request, the first question goes out only at the first firing
	u.start(controller.T11, u.Lengths.T13.Value()+u.Lengths.T11.Value())
}

// leaveQueue waits for no answer: should the Release be lost, the grant is refused when it comes (6.2.x.7.5).
func (u *machine) leaveQueue() {
	u.send(mbcp.Release{IgnoreSeq: true}, controller.Released)
	u.enter(controller.HasNoPermission, controller.Released)
}
