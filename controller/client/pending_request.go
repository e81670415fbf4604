package client

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

func (u *machine) enterPendingRequest(cause controller.Cause) {
	u.enter(controller.PendingRequest, cause)
	u.start(controller.T11, u.Lengths.T11.Value())
}

// inPendingRequest is 6.2.5.3 and 6.2.x.3: a Request awaits its answer.
func (u *machine) inPendingRequest(ev *controller.Event) bool {
	switch m := ev.Message.Message.(type) {
	case mbcp.Granted:
		u.onGranted(m)
	case nil:
		switch {
		case isIncoming(ev):
			u.onMediaWhilePending()
		case ev.Timer == controller.T11:
			u.repeat(u.Call.Burst.request(), controller.T11, u.Lengths.T11)
		case ev.Kind == controller.LetGo:
			u.release(controller.Released) // 6.2.5.3.7, ruling 4
		default:
			return false
		}
	default:
		return u.onOtherAnswer(m)
	}
	return true
}

// onOtherAnswer takes the answers to a Request that do not grant it.
func (u *machine) onOtherAnswer(answer mbcp.Message) bool {
	switch m := answer.(type) {
	case mbcp.Taken:
		u.onTakenWhilePending(m)
	case mbcp.Deny:
		u.onDeny(m)
	case mbcp.QueueStatus:
		// After "not queued" the request is still pending, and T11 repeats it (6.2.x.3.7).
		if !u.Self.Queuing || m.Position == mbcp.NotQueued {
			return false
		}
		u.onQueued(m)
	default:
		return false
	}
	return true
}

// outlastsTalker reports whether the request stands though another has the floor:
// it may be queued (6.2.x.3.2, 6.2.x.3.6), or may pre-empt (ruling 26), as any may in an emergency.
func (u *machine) outlastsTalker() bool {
	preempts := u.Call.Burst.Priority == mbcp.PriorityPreemptive && !u.dialect().yieldsToTaken
	return u.Self.Queuing || u.Call.Burst.Insists || preempts
}

// onTakenWhilePending is 6.2.5.3.2 and 6.2.x.3.2.
func (u *machine) onTakenWhilePending(m mbcp.Taken) {
	if !u.outlastsTalker() {
		u.yieldToTaken(m)
		return
	}
	u.tellTaken(m)
	if u.U != controller.PendingRequest { // a local grant is taken back
		u.enterPendingRequest(controller.FloorTaken)
	}
}

// onMediaWhilePending is 6.2.5.3.6 and 6.2.x.3.6.
func (u *machine) onMediaWhilePending() {
	if !u.outlastsTalker() && !u.dialect().outlastsMedia {
		u.yieldToMedia()
		return
	}
	u.out.Fate = controller.Relayed
}

// onDeny is 6.2.5.3.3, 6.2.x.3.3 and 6.2.x.7.4.
func (u *machine) onDeny(m mbcp.Deny) {
	u.notify(controller.FloorDenied, m)
	u.enter(controller.HasNoPermission, controller.FloorDenied)
}
