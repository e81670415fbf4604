package timeline

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/controller/mcptt"
)

// A handset and a participating relay decide nothing about the floor. Their journals hold only
// what was asked and what the controlling relay answered, with the reason code that it sent.

func (b *Builder) observeEvent(ev *controller.Event) {
	if b.own != nil && ev.MCPTT.Message == (mcptt.QueuedRequests{Purpose: mcptt.PurposeNotification}) {
		b.endObserved(b.participant(b.own.ID, ""), "a dispatcher cancelled the request")
	} else if b.own != nil {
		b.onMessageToHandset(b.participant(b.own.ID, ""), ev.Message.Message)
	} else if s := b.participant(ev.Who, ev.Floor); s != nil {
		b.onMessageFromHandset(s, ev.Message.Message)
	}
}

func (b *Builder) observeAction(a *controller.Action) {
	if b.own == nil {
		s := b.participant(a.Who, a.Floor)
		if s != nil && a.Kind == controller.Send {
			b.onMessageToHandset(s, a.Message.Message)
		} else if s != nil && a.Kind == controller.Discard && b.event.Kind == controller.MessageIn &&
			s.open != nil && s.open.awaitsAnswer() {
			b.giveUp(s, a.Cause, "there was no call",
				"The request went no further, because the handset was in no call.")
		}
		return
	}
	switch s := b.participant(b.own.ID, ""); {
	case a.Kind == controller.Send:
		b.onMessageFromHandset(s, a.Message.Message)
	case a.Kind == controller.HandsetChanged && a.To == controller.HasPermission:
		if a.Cause == controller.LocalGrant && s.open != nil {
			return // its Request has said as much
		}
		b.onMessageToHandset(s, mbcp.Granted{})
	case a.Kind == controller.Notify && a.Cause == controller.NoAnswer && s.open != nil:
		b.giveUp(s, a.Cause, "the handset gave up",
			"No answer came, and the handset gave up. The request or its answer was lost, or the relay was down.")
	case a.Kind == controller.HandsetChanged &&
		(a.Cause == controller.FloorTaken || a.Cause == controller.MediaArrived) &&
		a.To == controller.HasNoPermission && s.open != nil && s.open.awaitsAnswer():
		b.giveUp(s, a.Cause, "someone else had the floor",
			"Before an answer came, the handset found that someone else had the floor, and stopped asking.")
	case b.event.Kind == controller.Press && (a.Cause == controller.Penalty || a.Cause == controller.ListenOnly):
		refused := b.begin(s, Denied)
		refused.reason, _ = b.denial(s, a.Cause)
		b.markDenied(refused)
		b.say(refused, a.Cause, "Pressed the button, and the handset itself sent no request: %s.", refused.reason)
	}
}

func (a *Attempt) awaitsAnswer() bool { return a.Outcome == Unanswered || a.presumed }

// presumeGrant follows a Request in local granted mode, which is answered only if it is not granted.
func (b *Builder) presumeGrant(a *Attempt) {
	a.presumed = true
	a.Outcome = Talking
	b.startSpan(a, SpanTalking)
	b.say(a, controller.LocalGrant, "Took the floor without waiting, since in local granted mode no grant is sent.")
}

// withdrawPresumption takes back the time on a floor that the handset turns out not to have had.
func (a *Attempt) withdrawPresumption() {
	if a.presumed {
		a.presumed = false
		a.Spans = a.Spans[:0]
	}
}

func (b *Builder) giveUp(s *participantState, cause controller.Cause, reason, text string) {
	a := s.open
	a.withdrawPresumption()
	a.Outcome = Unanswered
	a.reason = reason
	s.open = nil
	b.endSpans(a)
	b.markDenied(a)
	b.say(a, cause, "%s", text)
}

func (b *Builder) onMessageFromHandset(s *participantState, message mbcp.Message) {
	switch message.(type) {
	case mbcp.Request:
		if a := s.open; a != nil && (a.Outcome != Unanswered || b.now.Sub(a.To) <= repeatWindow) {
			b.repeated(a)
			return
		}
		s.open = b.begin(s, Unanswered)
		s.open.reason = "none is recorded here"
		b.say(s.open, "", "Asked the controlling relay for the floor.")
		if s.member.LocalGrant && s.member.MaxPriority != mbcp.PriorityNone {
			b.presumeGrant(s.open)
		}
	case mbcp.Release:
		b.endObserved(s, "let go of the button")
	}
}

func (b *Builder) onMessageToHandset(s *participantState, message mbcp.Message) {
	a := s.open
	holds := a != nil && (a.Outcome == Talking || a.Outcome == CutOff)
	switch m := message.(type) {
	case mbcp.Granted:
		if holds {
			a.presumed = false
			return
		}
		if a == nil {
			a = b.begin(s, Talking)
		}
		a.Outcome = Talking
		s.open = a
		b.startSpan(a, SpanTalking)
		b.say(a, "", "Got the floor.")
	case mbcp.QueueStatus:
		if a != nil && a.awaitsAnswer() && m.Position != mbcp.NotQueued {
			a.withdrawPresumption()
			a.Outcome = Waiting
			b.startSpan(a, SpanWaiting)
			b.say(a, "", "The controlling relay queued the request in place %d.", m.Position)
		}
	case mbcp.Deny:
		if a != nil {
			a.withdrawPresumption()
			a.Outcome = Denied
			a.reason = coded(denyReasons, int(m.Reason))
			s.open = nil
			b.endSpans(a)
			b.markDenied(a)
			b.say(a, "", "The controlling relay denied it with reason %d: %s. Its own journal says more.",
				m.Reason, a.reason)
		}
	case mbcp.Revoke:
		if holds && a.Outcome != CutOff {
			a.presumed = false
			a.Outcome = CutOff
			a.reason = coded(revokeReasons, int(m.Reason))
			b.startSpan(a, SpanRevoked)
			b.say(a, "", "The controlling relay took the floor back with reason %d: %s. Its own journal says more.",
				m.Reason, a.reason)
		}
	case mbcp.Taken:
		if holds && !a.presumed { // else it crossed the Request, whose answer is still to come
			b.endObserved(s, "the controlling relay moved on")
		}
	case mbcp.Idle:
		if holds {
			b.endObserved(s, "the controlling relay moved on")
		}
	}
}

func (b *Builder) endObserved(s *participantState, reason string) {
	a := s.open
	if a == nil {
		return
	}
	b.endSpans(a)
	s.open = nil
	switch a.Outcome {
	case Talking, CutOff:
		if a.Outcome == Talking {
			a.Outcome = Talked
		}
		b.say(a, "", "The burst was over: %s.", reason)
	default:
		a.Outcome = Withdrawn
		a.reason = reason
		b.say(a, "", "Stopped waiting: %s.", reason)
	}
}

// By reason code, from 1.
var (
	denyReasons = []string{
		"someone else had the floor", "an internal error", "nobody else was there",
		"serving a penalty", "may only listen", "no resources", "the queue was full",
	}
	revokeReasons = []string{
		"everyone else had left", "talked too long", "had no permission", "pre-empted",
		"held the floor too long", "no resources", "a dispatcher asked for that",
	}
)

func coded(reasons []string, code int) string {
	if code < 1 || code > len(reasons) {
		return "a reason that the standard does not list"
	}
	return reasons[code-1]
}
