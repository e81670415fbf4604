package floor

import (
	"cmp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/internal/timers"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// onInput hands what a participant sent to the floor that it was sent to.
func (s *session) onInput(ev *controller.Event) {
	f := s.floor(ev.Floor)
	m := s.byID[ev.Who]
	if f == nil || m == nil || !f.participant(m).Present {
		s.discard(ev, controller.NotInSession)
		return
	}
	switch ev.Kind {
	case controller.PacketIn:
		f.onPacket(m, ev.Channel, ev.Packet, ev.Congested)
	case controller.MessageIn:
		if ev.MCPTT.IsZero() {
			f.onMessage(m, ev.Message, ev.Congested)
		} else {
			f.onMCPTT(m, ev.MCPTT, ev.Congested)
		}
	case controller.ChunkIn:
		f.onChunk(m, ev.Chunk)
	case controller.ReportIn:
		f.onReport(m, ev.Channel)
	}
}

func (f *floor) onMessage(m *member, p mbcp.Packet, congested bool) {
	switch message := p.Message.(type) {
	case mbcp.Request:
		f.participant(m).noteSSRC(p.SSRC)
		r := f.requestAt(m, message.Priority)
		if m.Timestamp { // ruling 11
			r.Timestamp = message.Timestamp
		}
		f.onRequest(m, r, congested)
	case mbcp.Release:
		f.onRelease(m, message)
	case mbcp.QueueStatusRequest:
		f.onQueueStatusRequest(m)
	case mbcp.Ack:
		f.onAck(m, message)
	default:
		f.discard(m, controller.NoProcedure)
	}
}

// onRequest applies the checks that hold in every state, and then the procedure of the floor's state.
func (f *floor) onRequest(m *member, r request, congested bool) {
	f.participant(m).Denied = 0
	if f.participant(m).OwnState == controller.SendsMedia {
		f.leaveSendsMedia(m, controller.Asked) // ruling 23
	}
	switch {
	case !f.mayTalk(m):
		f.deny(m, mbcp.DenyListenOnly, f.silencedBy(m))
	case m == f.holder && f.Burst.Unasked && f.State == controller.Taken:
		f.onOvertakenRequest(r, congested)
	case m == f.holder:
		f.onHolderRequest()
	case f.alone(m):
		f.deny(m, mbcp.DenyOnlyParticipant, controller.OnlyParticipant)
	case f.participant(m).OwnState == controller.WaitingRevoke: // 6.4.X.6.2
		f.deny(m, mbcp.DenyRetryAfter, controller.Penalty)
	case f.State == controller.Idle:
		f.onRequestWhileIdle(m, r, congested)
	case f.rules.AudioCutIn:
		f.cutIn(m, r)
	default:
		f.onRequestWhileHeld(m, r)
	}
}

// onHolderRequest serves a holder whose answer was lost (6.4.4.3.7, ruling 9).
func (f *floor) onHolderRequest() {
	switch {
	case f.State == controller.PendingRevoke:
		f.sendRevoke(controller.RepeatedRequest)
	case f.State == controller.PendingRelease:
		f.discard(f.holder, controller.NoProcedure)
	case f.Burst.preloading():
		f.discard(f.holder, controller.Preloading)
	default:
		f.sendGranted(controller.RepeatedRequest)
	}
}

func (f *floor) onRelease(m *member, r mbcp.Release) {
	switch state := f.stateOf(m); {
	case state == controller.PendingRevoke:
		f.onReleaseWhileRevoking(r)
	case state == controller.Permitted && f.State == controller.Taken:
		f.onReleaseWhileTaken(r)
	case state == controller.SendsMedia:
		f.onReleaseWhileSending(m)
	case state == controller.NotPermittedIdle, state == controller.NotPermittedTaken:
		f.onReleaseWithoutPermission(m)
	case state == controller.WaitingRevoke:
		f.discard(m, controller.Penalty)
	default:
		f.discard(m, controller.NoProcedure)
	}
}

func (s *session) onTimer(ev *controller.Event) {
	f := s.floor(ev.Floor)
	if f == nil {
		s.discard(ev, controller.NoProcedure)
		return
	}
	if wasRunning := s.Timers.Stop(timers.KeyOf(ev)); !wasRunning {
		s.discard(ev, controller.NoProcedure)
		return
	}
	switch ev.Timer {
	case controller.T1:
		f.onEndOfRTP()
	case controller.T2:
		f.onStopTalking()
	case controller.T3:
		f.finish(controller.GraceExpired) // 6.4.4.5.5
	case controller.T4:
		f.onInactivity()
	case controller.T7:
		f.onIdleRepeat()
	case controller.T8:
		f.onRepeat(s.byID[ev.Who])
	case controller.T9:
		f.endPenalty(s.byID[ev.Who], controller.PenaltyServed)
	case controller.T18:
		f.onEndOfFloorTime()
	case controller.T19:
		f.finish(controller.NoMessage) // 6.4.4.3.10
	case controller.TBuffer:
		f.onNoListener()
	case controller.T15:
		f.onConfirmationOverdue()
	case controller.TPlayout:
		f.enterIdle(cmp.Or(f.Burst.Early.Ending, controller.MediaEnded))
	}
}

// onRepeat serves T8, which repeats whatever m has not yet acted on.
func (f *floor) onRepeat(m *member) {
	switch f.stateOf(m) {
	case controller.SendsMedia:
		f.onRepeatWhileSending(m)
	case controller.PendingRevoke: // 6.4.X.5.2
		f.sendRevoke(controller.Repeat)
		f.startFor(m, controller.T8, f.rules.Timers.T8)
	default:
		f.repeatGrant()
	}
}
