package floor

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// enterTaken begins m's burst (6.4.4.3.1).
func (f *floor) enterTaken(m *member, r rank, cause controller.Cause) {
	if f.participant(m).OwnState == controller.SendsMedia {
		f.leaveSendsMedia(m, cause)
	}
	f.stop(controller.T4, controller.T7)
	f.Burst = burst{Holder: m.ID, rank: r, Since: f.session.Now}
	f.holder = m
	f.audiences = nil
	f.moveTo(controller.Taken, cause)
	if f.alone(m) {
		f.awaitListener()
	}
	if f.needsGranted(cause) {
		f.sendGranted(cause)
	}
	f.announceAll(controller.BurstBegan)
	f.startSilenceTimer()
	if f.hasMSRP { // ruling 10
		f.start(controller.T18, f.rules.Timers.T18)
	}
}

// needsGranted is false for a holder that learns of its grant in another way.
// One that was queued always needs it: even with a local grant, it has been told to wait.
func (f *floor) needsGranted(cause controller.Cause) bool {
	switch {
	case cause == controller.HeadOfQueue:
		return true
	case cause == controller.ImplicitRequest && f.Burst.preloading():
		return false
	case cause == controller.ImplicitRequest && f.holder.GrantedInAnswer:
		return !f.holder.dialect().answerIsGrant
	}
	return !f.holder.LocalGrant
}

// startSilenceTimer starts the timer that frees the floor of a holder that sends nothing.
func (f *floor) startSilenceTimer() {
	switch {
	case f.hasRTP:
		if f.Burst.Early != nil {
			f.stop(controller.TPlayout) // a pause is over
		}
		f.start(controller.T1, f.rules.Timers.T1)
	case !f.Burst.Started:
		f.start(controller.T19, f.rules.Timers.T19)
	}
}

// onEndOfRTP serves T1 (6.4.4.3.2, 6.4.4.4.4). A talker that has yet to be heard out cannot be sent Idle,
// so it keeps its permission until then, and may go on (ruling 7).
func (f *floor) onEndOfRTP() {
	if f.State == controller.Taken && (f.Burst.preloading() || f.Burst.Early.unheard(f.session.Now)) {
		f.startPlayoutTimer()
		return
	}
	f.finish(controller.MediaEnded)
}

// onStopTalking serves T2 (6.4.4.3.3, and 6.4.4.4.5 by ruling 16).
func (f *floor) onStopTalking() {
	if f.State == controller.PendingRelease && f.holder.Protocol == controller.ProtocolMBCP {
		f.finish(controller.TooLong)
		return
	}
	f.enterPendingRevoke(mbcp.RevokeTooLong, controller.TooLong)
}

// onEndOfFloorTime serves T18 (6.4.4.3.12, 6.4.4.4.8).
func (f *floor) onEndOfFloorTime() {
	reason := mbcp.RevokeOccupiedTooLong
	if f.hasRTP {
		reason = mbcp.RevokeTooLong
	}
	f.enterPendingRevoke(reason, controller.TooLong)
}

// onReleaseWhileTaken ends the burst, unless media that the talker sent is still on its way (6.4.4.3.5).
func (f *floor) onReleaseWhileTaken(r mbcp.Release) {
	f.noteRelease(r)
	if f.Burst.complete() {
		f.finish(controller.Released)
		return
	}
	f.enterPendingRelease()
}

// onCongestion takes the floor back, if there is anything to take (6.4.4.3.8, ruling 20).
func (s *session) onCongestion(ev *controller.Event) {
	f := s.floor(ev.Floor)
	if f == nil {
		s.discard(ev, controller.NoProcedure)
		return
	}
	if revoked := f.revoke(mbcp.RevokeNoResources, controller.NoResources); !revoked {
		s.discard(ev, controller.NoProcedure)
	}
}
