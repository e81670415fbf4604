package client

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// inPendingRelease is 6.2.5.5: a Release awaits its answer.
func (u *machine) inPendingRelease(ev *controller.Event) bool {
	switch m := ev.Message.Message.(type) {
	case mbcp.Idle: // 6.2.5.5.3
		u.stop(controller.T12)
		u.yieldToIdle()
	case mbcp.Taken: // 6.2.5.5.4
		u.stop(controller.T12)
		u.yieldToTaken(m)
	case mbcp.Revoke: // 6.2.5.5.6
		u.tellRevoked(m)
	default:
		switch {
		case isIncoming(ev):
			u.yieldToMedia() // 6.2.5.5.5
		case ev.Timer == controller.T10:
			u.repeat(u.Call.Burst.release(), controller.T10, u.Lengths.T10)
		default:
			return false
		}
	}
	return true
}

func (u *machine) yieldToIdle() {
	u.tellIdle()
	u.enter(controller.HasNoPermission, controller.FloorIdle)
}
