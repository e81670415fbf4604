package client

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// inHasNoPermission is 6.2.5.2 and 6.2.x.2: the handset listens.
func (u *machine) inHasNoPermission(ev *controller.Event) bool {
	switch m := ev.Message.Message.(type) {
	case mbcp.Idle:
		u.onIdle()
	case mbcp.Taken:
		u.yieldToTaken(m) // 6.2.5.2.2
	case mbcp.Granted:
		u.send(mbcp.Release{IgnoreSeq: true}, controller.Unwanted) // ruling 26
	default:
		switch {
		case isIncoming(ev):
			u.listen() // 6.2.5.2.3
		case ev.Kind == controller.Press:
			u.onPress(ev)
		case ev.Timer == controller.T13:
			u.onMediaEnded()
		default:
			return false
		}
	}
	return true
}

// onIdle tells the user once, however often T7 repeats the message (6.2.5.2.1).
func (u *machine) onIdle() {
	if !u.Call.ToldIdle {
		u.tellIdle()
	}
}

// onPress asks for the floor (6.2.5.2.4, 6.2.x.2.1).
func (u *machine) onPress(ev *controller.Event) {
	switch {
	case u.running(controller.T12):
		u.discard(ev, controller.Penalty)
	case u.Self.Queuing && u.Self.MaxPriority == mbcp.PriorityNone:
		u.notify(controller.ListenOnly, nil)
	default:
		u.Call.Burst = burst{Priority: min(details(ev).Priority, u.Self.MaxPriority), Insists: details(ev).Insists}
		u.Call.Burst.MCPriority = min(details(ev).MCPriority, u.Self.MCPriority)
		if u.Self.Timestamp {
			u.Call.Burst.Timestamp = ntp(u.Now)
		}
		u.send(u.Call.Burst.request(), controller.Pressed)
		u.awaitGrant(controller.Pressed)
	}
}

// awaitGrant follows a request. In local granted mode no Granted will come, so the user talks at once.
func (u *machine) awaitGrant(cause controller.Cause) {
	if u.Self.LocalGrant && u.Self.MaxPriority != mbcp.PriorityNone {
		u.permit(nil, controller.LocalGrant)
		return
	}
	u.enterPendingRequest(cause)
}

// ntp gives t as seconds since 1900, in 32.32 fixed point.
func ntp(t controller.Time) uint64 {
	const microseconds, from1900To1970 = 1_000_000, 2_208_988_800
	return uint64(t/microseconds+from1900To1970)<<32 | uint64(t%microseconds)<<32/microseconds
}
