package floor

import "github.com/talkstick/talkstick/controller"

// risksPenalty reports whether the burst is one that a penalty can follow. None keeps out a call for help.
func (f *floor) risksPenalty() bool {
	return f.Burst.ranTooLong() && f.holder.dialect().penalised && f.isOrdinary(f.holder)
}

// earnsPenalty decides, as a burst ends, whether its talker must sit out T9 (ruling 19).
func (f *floor) earnsPenalty(ending controller.Cause) bool {
	ignoredRevoke := ending == controller.GraceExpired && !f.Burst.Released
	return f.risksPenalty() && f.participant(f.holder).Present && (ignoredRevoke || f.rules.StrictPenalty)
}

// enterWaitingRevoke begins the penalty (6.4.X.6.1).
func (f *floor) enterWaitingRevoke(m *member) {
	f.participant(m).OwnState = controller.WaitingRevoke
	f.record(controller.Action{
		Kind: controller.ParticipantChanged, Who: m.ID, Cause: controller.TooLong,
		From: controller.PendingRevoke, To: controller.WaitingRevoke,
	})
	f.startFor(m, controller.T9, f.rules.Timers.T9)
}

// endPenalty serves T9 (6.4.X.6.3). If the floor is held, m has had its Taken already.
func (f *floor) endPenalty(m *member, cause controller.Cause) {
	f.setOwnState(m, "", cause)
	if f.State == controller.Idle {
		f.announce(m, cause)
	}
}
