package client

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// inPendingRevoke is 6.2.5.6: what was buffered at the Revoke goes out, and LetGo marks its end.
func (u *machine) inPendingRevoke(ev *controller.Event) bool {
	switch m := ev.Message.Message.(type) {
	case mbcp.Idle:
		u.yieldToIdle() // 6.2.5.6.2
	case mbcp.Taken:
		u.yieldToTaken(m) // 6.2.5.6.3
	default:
		switch {
		case isOutgoing(ev):
			u.sendMedia(ev) // 6.2.5.6.1
		case isIncoming(ev):
			u.yieldToMedia() // 6.2.5.6.4
		case ev.Kind == controller.LetGo:
			u.release(controller.Released) // 6.2.5.6.5
		default:
			return false
		}
	}
	return true
}
