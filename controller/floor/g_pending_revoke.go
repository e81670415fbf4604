package floor

import (
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// revoke takes the floor from its holder, and reports whether it did. A floor that is
// already being revoked keeps its first reason (ruling 17).
func (f *floor) revoke(reason mbcp.RevokeReason, cause controller.Cause) bool {
	switch {
	case f.State == controller.Idle, f.State == controller.PendingRevoke:
		return false
	case f.Burst.playingOut(): // the talker has stopped, so it needs no grace
		f.enterIdle(cause)
	default:
		f.enterPendingRevoke(reason, cause)
	}
	return true
}

// enterPendingRevoke gives the holder T3 to finish (6.4.4.5.1, 6.4.X.5.1).
func (f *floor) enterPendingRevoke(reason mbcp.RevokeReason, cause controller.Cause) {
	f.stopBurstTimers()
	f.Burst.Revoked = reason
	f.moveTo(controller.PendingRevoke, cause)
	f.start(controller.T3, f.rules.Timers.T3)
	f.startFor(f.holder, controller.T8, f.rules.Timers.T8)
	f.sendRevoke(cause)
}

// shortGrace is less than any client waits for an answer, and any user in distress for a sign.
const shortGrace = time.Second

// shortenGrace frees the floor before a pre-emptor that cannot be told to wait gives up.
func (f *floor) shortenGrace() {
	if len(f.Queue) == 0 {
		return
	}
	next := f.session.byID[f.Queue[0].Who]
	impatient := next.dialect().impatient || !f.isOrdinary(next)
	if left, _ := f.left(controller.T3); !next.Queuing && impatient && left > shortGrace {
		f.start(controller.T3, controller.Duration(shortGrace))
	}
}

// onReleaseWhileRevoking ends the grace once the last packet or chunk is in (6.4.4.5.3, ruling 18).
func (f *floor) onReleaseWhileRevoking(r mbcp.Release) {
	f.noteRelease(r)
	if f.Burst.complete() {
		f.finish(controller.Released)
	}
}
