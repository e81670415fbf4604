package timeline

import (
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/controller/mcptt"
)

func (b *Builder) onDecision(a *controller.Action) {
	switch a.Message.Message.(type) {
	case mbcp.Idle, mbcp.Taken: // these are most of any journal, and change no attempt
		return
	}
	s := b.participant(a.Who, a.Floor)
	if s == nil {
		return
	}
	switch a.Kind {
	case controller.Send:
		b.onSend(s, a)
	case controller.Discard:
		b.onDiscard(s, a.Cause)
	case controller.Enqueue:
		b.onEnqueue(s, a)
	case controller.Dequeue:
		b.onDequeue(s, a.Cause)
	case controller.FloorChanged:
		b.onFloorChanged(s, a)
	case controller.ParticipantChanged:
		b.onPenalty(s, a)
	case controller.Respond, controller.Abort:
		b.onMessageFate(s, a)
	case controller.PlayBuffer, controller.DropBuffer:
		b.onBuffer(s, a)
	}
}

func (b *Builder) onSend(s *participantState, a *controller.Action) {
	if a.Message.IsZero() || a.Cause == controller.Cancelled { // the Dequeue before has ended that attempt
		return
	}
	switch sent := a.Message.Message.Subtype(); {
	case sent == mbcp.SubtypeDeny:
		b.onDeny(s, a.Cause)
	case s.open == nil:
	case a.Cause == controller.RepeatedRequest:
		b.repeated(s.open)
	case sent == mbcp.SubtypeGranted && a.Cause == controller.Repeat:
		b.tally(s.open, "granted", a.Cause, func(t *tally) string {
			return fmt.Sprintf("The grant was sent again %s, since the handset had not begun to send.", times(t.count))
		})
	}
}

func (b *Builder) onDeny(s *participantState, cause controller.Cause) {
	var against *Attempt
	if s.floor.holder != nil {
		against = s.floor.holder.open
	}
	a := s.open
	if a != nil && s.floor.holder == s { // the holder's burst goes on, so this is no new attempt
		b.repeated(a)
		return
	}
	if last := b.recent(s, Denied); a == nil && last != nil && last.cause == cause && last.against == against {
		b.tally(last, "denied", cause, func(t *tally) string {
			return fmt.Sprintf("Asked again %s, and was denied for the same reason.", times(t.count))
		})
		b.markDenied(last)
		return
	}
	opening := "Taken out of the queue and denied"
	if a == nil {
		a = b.begin(s, Denied)
		opening = b.asked(s) + " and was denied"
	}
	short, long := b.denial(s, cause)
	a.Outcome = Denied
	a.reason = short
	a.cause = cause
	a.against = against
	s.open = nil
	b.markDenied(a)
	b.say(a, cause, "%s, because %s.", opening, long)
}

// asked describes how the present event asks for the floor.
func (b *Builder) asked(s *participantState) string {
	request, _ := b.event.Message.Message.(mbcp.Request)
	numbered, _ := b.event.MCPTT.Message.(mcptt.Request)
	switch allowed := s.member.MaxPriority; {
	case b.event.Kind == controller.Join:
		return "Asked for the floor by joining"
	case b.event.Kind == controller.StartEmergency:
		return "Asked for the floor by calling for help"
	case b.event.Kind == controller.Update, b.event.Kind == controller.EndEmergency:
		return "Went on asking for the floor"
	case b.event.Kind != controller.MessageIn:
		return "Began to send"
	case numbered.Priority > s.member.MCPriority:
		return fmt.Sprintf("Asked for the floor at priority %d (but is allowed %d at most)",
			numbered.Priority, s.member.MCPriority)
	case numbered.HasPriority:
		return fmt.Sprintf("Asked for the floor at priority %d", numbered.Priority)
	case request.Priority > allowed && allowed != mbcp.PriorityNone:
		return fmt.Sprintf("Asked for the floor at %s (but is allowed %s at most)",
			rank(request.Priority), rank(allowed))
	case request.Priority > mbcp.PriorityNormal:
		return "Asked for the floor at " + rank(request.Priority)
	}
	return "Asked for the floor"
}

// denial gives the reason for a Deny in a few words, and in full.
func (b *Builder) denial(s *participantState, cause controller.Cause) (short, long string) {
	switch cause {
	case controller.FloorHeld, controller.HolderPreemptive, controller.PreemptorWaiting:
		long = b.obstacle(s, cause)
		if !b.rules(s.floor.id).AudioCutIn {
			long += ", and " + s.Name() + " has no queuing"
		}
		return s.floor.holderName() + " had the floor", long
	case controller.QueueFull:
		return "the queue was full", fmt.Sprintf("%s, and the queue had reached its limit of %d",
			b.obstacle(s, cause), b.rules(s.floor.id).QueueLimit)
	case controller.BroadcastCall:
		return "the call is a broadcast", "this call is a broadcast, in which only its initiator talks"
	case controller.Unsupported:
		return "not supported", "the request was for a dual floor or for several talkers, which this relay lacks"
	case controller.PriorityChanged:
		return "priority was lowered", s.Name() + " may no longer pre-empt and has no queuing"
	case controller.ListenOnly:
		return "may only listen", s.Name() + " may only listen in this session"
	case controller.OnlyParticipant:
		return "nobody else was there", "nobody else was in the session to hear"
	case controller.NoResources:
		return "the relay was overloaded", "the relay was overloaded and took on no new talkers"
	case controller.Penalty:
		long = s.Name() + " was serving a penalty for talking too long"
		if s.burst != nil {
			long += fmt.Sprintf(", %s into its %s",
				Length(b.now.Sub(s.burst.since(SpanPenalised))), Length(b.timers(s.floor.id).T9.Value()))
		}
		return "serving a penalty", long
	}
	return plain(cause), "of: " + plain(cause)
}

func (f *floor) holderName() string {
	if f.holder == nil {
		return "someone else"
	}
	return f.holder.Name()
}

// obstacle describes why a request could not have the floor at once.
func (b *Builder) obstacle(s *participantState, cause controller.Cause) string {
	f := s.floor
	if f.holder == nil {
		return "the floor was held"
	}
	held := fmt.Sprintf("%s had held the floor for %s",
		f.holder.Name(), Length(b.now.Sub(f.holder.open.since(SpanTalking))))
	switch {
	case cause == controller.HolderPreemptive && (f.holder.open.emergency != "" || b.alarmOf(f.holder.ID) != nil):
		return held + " and had raised an alarm, which no priority pre-empts"
	case cause == controller.HolderPreemptive:
		return held + " at pre-emptive priority, which nobody can pre-empt"
	case cause == controller.PreemptorWaiting && len(f.queue) > 0:
		return fmt.Sprintf("%s and %s was already pre-empting", held, f.queue[0].Name())
	}
	return held
}

func (b *Builder) onDiscard(s *participantState, cause controller.Cause) {
	if b.event.Kind == controller.Join && cause == controller.FloorHeld { // in MCPTT, Taken stands for the Deny
		b.onDeny(s, cause)
		return
	}
	if _, isRequest := b.event.Message.Message.(mbcp.Request); !isRequest {
		return
	}
	a := b.recent(s, Unanswered)
	if cause == controller.AlreadyWaiting || cause == controller.Preloading {
		a = s.open
	}
	if a != nil {
		b.repeated(a)
		return
	}
	a = b.begin(s, Unanswered)
	switch cause {
	case controller.NoProcedure:
		a.reason = "the last burst was still closing"
	case controller.NotInSession:
		a.reason = "no longer on this floor"
	case controller.SessionReleased:
		a.reason = "the session was ending"
	default:
		a.reason = plain(cause)
	}
	b.markDenied(a)
	b.say(a, cause, "%s, and the relay ignored it: %s.", b.asked(s), a.reason)
}

func (b *Builder) onEnqueue(s *participantState, action *controller.Action) {
	f := s.floor
	if f.holder == s {
		return // no reducer queues the holder, so the journal is not genuine
	}
	f.queue = slices.DeleteFunc(f.queue, func(other *participantState) bool { return other == s })
	a := s.open
	cause := action.Cause
	place := min(max(action.Position, 1), len(f.queue)+1)
	again := a != nil
	if !again {
		a = b.begin(s, Waiting)
		b.startSpan(a, SpanWaiting)
	}
	s.open = a
	priority := rank(action.Priority)
	if s.member.Protocol == controller.ProtocolMCPTT {
		priority = fmt.Sprintf("priority %d", action.MCPriority)
	}
	switch {
	case cause == controller.Preempting:
		b.say(a, cause, "%s, which pre-empts %s, and waited for that talker to stop.", b.asked(s), f.holderName())
	case cause == controller.PriorityChanged && b.event.Emergency != "":
		b.say(a, cause, "Moved to place %d in the queue, because of the emergency.", place)
	case cause == controller.PriorityChanged:
		b.say(a, cause, "Moved to place %d in the queue, because the request was lowered to %s.", place, priority)
	case again:
		b.say(a, cause, "Asked again, now at %s, and moved to place %d in the queue.", priority, place)
	default:
		b.say(a, cause, "%s and was queued in place %d, because %s.", b.asked(s), place, b.obstacle(s, cause))
	}
	b.noteRank(s, a, action)
	f.queue = slices.Insert(f.queue, place-1, s)
	b.noteFloor(f)
}

// onDequeue leaves the attempt open where a grant or a Deny follows in the same step.
func (b *Builder) onDequeue(s *participantState, cause controller.Cause) {
	f, a := s.floor, s.open
	if !slices.Contains(f.queue, s) {
		return
	}
	f.queue = slices.DeleteFunc(f.queue, func(other *participantState) bool { return other == s })
	b.noteFloor(f)
	b.endSpans(a)
	switch cause {
	case controller.Released:
		a.reason = "let go of the button"
	case controller.ParticipantLeft:
		a.reason = "left the session"
	case controller.SessionReleased:
		a.reason = "the session ended"
	case controller.Cancelled:
		a.reason = "cancelled by " + b.actor()
	default:
		return
	}
	a.Outcome = Withdrawn
	s.open = nil
	b.say(a, cause, "Stopped waiting (%s) after %s%s.", a.reason, Length(b.now.Sub(a.From)), b.behind(a))
}

// behind describes who was served from the queue while a waited, and what put them first.
func (b *Builder) behind(a *Attempt) string {
	var higher, earlier, stamped []string
	for _, other := range a.behind {
		switch name := b.timeline.People[other.Person].Name(); {
		case other.rank > a.rank:
			higher = append(higher, name)
		case other.From <= a.From:
			earlier = append(earlier, name)
		default:
			stamped = append(stamped, name)
		}
	}
	var groups []string
	add := func(names []string, why string) {
		if len(names) > 0 {
			groups = append(groups, fmt.Sprintf("%s %s: %s", spelled(len(names)), why, series(names)))
		}
	}
	add(higher, "of higher priority")
	add(earlier, "who had asked earlier")
	add(stamped, "who asked later but ranked first")
	text := ""
	for i, group := range groups {
		text += [...]string{" behind ", "; and behind "}[min(i, 1)] + group
	}
	return text
}
