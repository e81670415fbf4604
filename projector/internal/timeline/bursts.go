package timeline

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
)

func (b *Builder) onFloorChanged(s *participantState, action *controller.Action) {
	f := s.floor
	switch {
	case action.To == controller.Taken:
		b.onGrant(s, action)
	case f.holder != s:
	case action.To == controller.PendingRevoke:
		b.onRevoke(s, action.Cause)
	case action.To == controller.PendingRelease && action.Cause == controller.Buffered:
		b.say(s.open, action.Cause, "Stopped, and kept the floor until the buffered speech had been played out.")
	case action.To == controller.PendingRelease:
		b.say(s.open, action.Cause,
			"Let go of the button. The relay kept the floor for the last of what had been sent.")
	default:
		b.onBurstEnd(s, action)
		f.holder = nil
		s.open = nil
	}
	f.state = action.To
	b.noteFloor(f)
}

func (b *Builder) onGrant(s *participantState, action *controller.Action) {
	a := s.open
	switch {
	case a != nil:
		b.say(a, action.Cause, "Got the floor after waiting %s%s.", Length(b.now.Sub(a.From)), b.behind(a))
	case action.Cause == controller.CutIn:
		a = b.begin(s, Talking)
		b.say(a, action.Cause, "%s and took it from the talker, since this floor has audio cut-in.", b.asked(s))
	default:
		a = b.begin(s, Talking)
		b.say(a, action.Cause, "%s and got it at once, since it was free.", b.asked(s))
	}
	a.Outcome = Talking
	b.noteRank(s, a, action)
	b.startSpan(a, SpanTalking)
	s.open = a
	s.burst = a
	s.refused = nil
	s.floor.holder = s
	s.floor.queue = slices.DeleteFunc(s.floor.queue, func(other *participantState) bool { return other == s })
	for _, waiting := range s.floor.queue {
		waiting.open.behind = append(waiting.open.behind, a)
	}
}

func (b *Builder) onRevoke(s *participantState, cause controller.Cause) {
	a := s.open
	short, long := b.revocation(s, cause)
	a.Outcome = CutOff
	a.reason = short
	b.say(a, cause, "Told to stop after %s: %s.", Length(b.now.Sub(a.since(SpanTalking))), long)
	b.startSpan(a, SpanRevoked)
}

// revocation gives the reason for taking the floor back in a few words, and in full.
func (b *Builder) revocation(s *participantState, cause controller.Cause) (short, long string) {
	switch cause {
	case controller.Preempted:
		short = "pre-empted"
		if len(s.floor.queue) > 0 {
			preemptor := s.floor.queue[0]
			short += " by " + preemptor.Name()
			if kind := preemptor.open.emergency; kind != "" {
				return short, short + ", who was in " + emergencyWords(kind)
			}
		}
		return short, short + ", who has pre-emptive priority"
	case controller.CutIn:
		return b.actor() + " cut in", b.actor() + " cut in, as every request does on this floor"
	case controller.RevokedByClient:
		return b.actor() + " took the floor back", b.actor() + " took the floor back, as a dispatcher may"
	case controller.BroadcastCall:
		return "the call is a broadcast", "the emergency was over, and only the initiator of a broadcast talks"
	case controller.TooLong:
		timer := "T2"
		limit := b.timers(s.floor.id).T2
		if b.event.Timer == controller.T18 {
			timer = "T18"
			limit = b.timers(s.floor.id).T18
		}
		return "talked too long", fmt.Sprintf("talked too long, since the limit is %s (%s)",
			Length(limit.Value()), timer)
	case controller.NoResources:
		if b.event.Cause == controller.ByOperator {
			short = cmp.Or(Printable(b.event.By), "an operator") + " took the floor back"
			return short, short
		}
		return "the relay was overloaded", "the relay was overloaded and shed this burst"
	case controller.OnlyParticipant:
		return "everyone else had left", "everyone else had left"
	case controller.ListenOnly:
		return "made listen-only", s.Name() + " was made listen-only"
	case controller.SessionReleased:
		return "the session ended", "the session ended"
	case controller.NobodyJoined:
		return "no listener joined", fmt.Sprintf("nobody who could hear it joined within %s",
			Length(b.timers(s.floor.id).Buffer.Value()))
	case controller.Resumed:
		return "the relay was interrupted", "the relay was interrupted while it played out buffered speech"
	}
	return plain(cause), plain(cause)
}

func (b *Builder) onBurstEnd(s *participantState, action *controller.Action) {
	a := s.open
	cause := action.Cause
	timers := b.timers(s.floor.id)
	held := Length(b.now.Sub(a.since(SpanTalking)))
	released := action.From == controller.PendingRelease
	b.endSpans(a)
	cutOff := func(reason string) {
		if a.Outcome == Talking {
			a.Outcome = CutOff
			a.reason = reason
		}
	}
	switch {
	case cause == controller.Released && released:
		b.say(a, cause, "The last of it was through, and the floor was free after %s.", held)
	case cause == controller.Released:
		b.say(a, cause, "Let go of the button after %s.", held)
	case cause == controller.LastChunk:
		b.say(a, cause, "The message under way was finished, and the floor was free after %s.", held)
	case cause == controller.ParticipantLeft:
		b.say(a, cause, "Left the session after %s, which freed the floor.", held)
	case cause == controller.GraceExpired:
		b.say(a, cause, "Lost the floor when the %s allowed for finishing ran out (T3).", Length(b.grace(s)))
	case cause == controller.NoMessage:
		b.say(a, cause, "Lost the floor, because no message was begun within %s (T19).", Length(timers.T19.Value()))
	case cause == controller.MediaEnded && released:
		b.say(a, cause, "The floor was freed after %s with nothing more from the handset (T1).",
			Length(timers.T1.Value()))
	case cause == controller.MediaEnded && !a.sent:
		b.say(a, cause, "Lost the floor, because no voice arrived within %s (T1). "+
			"The grant may not have reached the handset, or its voice the relay.",
			Length(timers.T1.Value()))
	case cause == controller.MediaEnded:
		cutOff("voice stopped arriving")
		b.say(a, cause, "Lost the floor, because no voice had arrived for %s (T1) and no release came. "+
			"The handset may have lost coverage.",
			Length(timers.T1.Value()))
	default:
		short, long := b.revocation(s, cause)
		cutOff(short)
		b.say(a, cause, "Lost the floor after %s: %s.", held, long)
	}
	if a.Outcome == Talking {
		a.Outcome = Talked
		if !a.sent {
			a.Outcome = Silent
		}
	}
}

// grace returns the time that a revoked talker was given. A pre-emptor without queuing may cut T3 short.
func (b *Builder) grace(s *participantState) time.Duration {
	whole := b.timers(s.floor.id).T3.Value()
	if queue := s.floor.queue; len(queue) > 0 && !queue[0].member.Queuing {
		return min(whole, b.now.Sub(s.open.since(SpanRevoked)))
	}
	return whole
}

// onPenalty follows the start and end of a penalty for talking too long.
func (b *Builder) onPenalty(s *participantState, action *controller.Action) {
	switch a := s.burst; {
	case a == nil:
	case action.To == controller.WaitingRevoke:
		b.startSpan(a, SpanPenalised)
		b.say(a, controller.Penalty, "Penalised for talking too long: may not ask again for %s (T9).",
			Length(b.timers(s.floor.id).T9.Value()))
	case action.Cause == controller.PenaltyServed:
		b.endSpans(a)
		b.say(a, action.Cause, "The penalty was over.")
	case action.Cause == controller.EmergencyBegan:
		b.endSpans(a)
		b.say(a, action.Cause, "The penalty was lifted, because of the emergency.")
	}
}

func (b *Builder) onBuffer(s *participantState, action *controller.Action) {
	switch {
	case s.open == nil:
	case action.Kind == controller.PlayBuffer && action.Cause == controller.PreloadFinished:
		b.say(s.open, action.Cause, "What followed the preload was played out right behind it, %s late.",
			Length(action.Delay.Value()))
	case action.Kind == controller.PlayBuffer:
		// The entries do not say who heard it, and under the first rules it may have been nobody.
		b.say(s.open, controller.Buffered, "The relay began to play the burst out from its start, %s late.",
			Length(action.Delay.Value()))
	default:
		b.say(s.open, action.Cause, "Buffered speech that had not yet been played out was dropped.")
	}
}
