package floor

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// firingsBeforeRemoval is how long, in T8s, a participant may go on sending without permission (ruling 23).
const firingsBeforeRemoval = 10

// refuseMedia handles a packet or chunk from one who does not hold the floor, and returns why
// it is refused (6.4.X.2.5, 6.4.X.3.5).
func (f *floor) refuseMedia(m *member) controller.Cause {
	switch p := f.participant(m); p.OwnState {
	case controller.WaitingRevoke: // ruling 19
		return controller.Penalty
	case controller.SendsMedia:
		p.StillSending = true
	default:
		p.Firings = 0
		p.StillSending = false
		f.setOwnState(m, controller.SendsMedia, controller.NoPermission) // 6.4.X.7.1
		f.sendRevokeAndRepeat(m, controller.NoPermission)
	}
	return controller.NoPermission
}

func (f *floor) sendRevokeAndRepeat(m *member, cause controller.Cause) {
	f.send(m, mbcp.Revoke{Reason: mbcp.RevokeNoPermission}, cause)
	f.startFor(m, controller.T8, f.rules.Timers.T8)
}

// onRepeatWhileSending serves T8 (6.4.X.7.2, ruling 23).
func (f *floor) onRepeatWhileSending(m *member) {
	p := f.participant(m)
	p.Firings++
	switch {
	case !p.StillSending:
		f.leaveSendsMedia(m, controller.MediaStopped)
	case p.Firings == firingsBeforeRemoval:
		f.session.beginLeaving(m, controller.KeptSending)
	default:
		p.StillSending = false
		f.sendRevokeAndRepeat(m, controller.Repeat)
	}
}

// onReleaseWhileSending ends the sending without permission (6.4.X.7.3). It also withdraws a queued
// request.
func (f *floor) onReleaseWhileSending(m *member) {
	f.leaveSendsMedia(m, controller.Released)
	f.announce(m, controller.Released)
	wasQueued := f.dequeue(m.ID, controller.Released)
	if wasQueued && m.Queuing && m.dialect().releaseGetsPlace {
		f.sendQueueStatus(m, controller.Released)
	}
	f.tellWatchers()
}

func (f *floor) leaveSendsMedia(m *member, cause controller.Cause) {
	f.stopFor(m, controller.T8)
	f.setOwnState(m, "", cause)
}
