package client

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// permit lets the user talk. The message is nil where the grant came without one.
func (u *machine) permit(granted mbcp.Message, cause controller.Cause) {
	u.notify(controller.FloorGranted, granted)
	u.enter(controller.HasPermission, cause)
	u.Call.Talker = ""
}

// onGranted is 6.2.5.3.1, 6.2.5.9.3 and 6.2.x.7.3.
func (u *machine) onGranted(m mbcp.Granted) {
	u.permit(m, controller.FloorGranted)
	u.Call.Burst.Confirmed = true
	if m.HasAlertMargin && m.StopTalking != mbcp.Unlimited {
		u.Call.Burst.NoMargin = m.AlertMargin == 0
		u.start(controller.T17, max(seconds(m.StopTalking)-seconds(m.AlertMargin), 0))
	}
}

// inHasPermission is 6.2.5.4: the user talks.
func (u *machine) inHasPermission(ev *controller.Event) bool {
	switch m := ev.Message.Message.(type) {
	case mbcp.Revoke:
		u.onRevoke(m)
	case mbcp.Granted:
		// Where the 200 OK or the handset itself gave the permission, the time limit is still news.
		if u.Call.Burst.Confirmed {
			return false
		}
		u.onGranted(m)
	case nil:
		switch {
		case isOutgoing(ev):
			u.sendMedia(ev)
		case ev.Kind == controller.LetGo:
			u.release(controller.Released)
		case ev.Timer == controller.T17:
			u.onAlert()
		default:
			return false
		}
	default:
		// A local grant is a guess, which any other answer to the Request overturns.
		if !u.Self.LocalGrant || u.Call.Burst.Confirmed {
			return false
		}
		return u.onOtherAnswer(m)
	}
	return true
}

// onRevoke lets buffered media out only where the server grants a grace (6.2.5.4.3, ruling 27).
func (u *machine) onRevoke(m mbcp.Revoke) {
	u.tellRevoked(m)
	switch m.Reason {
	case mbcp.RevokeTooLong, mbcp.RevokeOccupiedTooLong, mbcp.RevokePreempted, mbcp.RevokeNoResources:
		u.enter(controller.PendingRevoke, controller.FloorRevoked)
	default:
		u.release(controller.FloorRevoked)
	}
}

// onAlert warns the user, or releases if there is no margin left to warn in (6.2.5.4.4).
func (u *machine) onAlert() {
	u.notify(controller.TimeRunningOut, nil)
	if u.Call.Burst.NoMargin {
		u.release(controller.TimeRunningOut)
	}
}
