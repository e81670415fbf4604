package floor

import (
	"cmp"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// onJoin starts a P machine on each floor that the joiner has an address for (6.4.X.1.1).
func (s *session) onJoin(ev *controller.Event) {
	if s.byID[ev.Member.ID] != nil {
		s.discard(ev, controller.NoProcedure)
		return
	}
	m := &member{Member: *ev.Member, PerFloor: make([]participantState, len(s.Floors))}
	s.Members = append(s.Members, m)
	s.byID[m.ID] = m
	s.Joins++
	s.raiseAlarm(m, ev)
	asks := m.ImplicitRequest && (s.Spec.Type != controller.Chat || ev.Emergency != "")
	for _, f := range s.Floors {
		f.noteBroadcaster(m)
		if m.Address(f.id, controller.MBCP) == "" {
			continue
		}
		f.participant(m).Present = true
		f.onListener()
		if f.index == 0 && asks {
			f.onImplicitRequest(m, ev.Congested)
		} else {
			f.announce(m, controller.Joined)
		}
	}
}

// onImplicitRequest serves a join that also asks for the floor (rulings 7 and 8).
func (f *floor) onImplicitRequest(m *member, congested bool) {
	r := f.requestAt(m, m.ImplicitPriority)
	originator := f.session.Joins == 1
	eligible := f.mayTalk(m) && (originator || !f.alone(m))
	switch {
	case f.State == controller.Idle && eligible && (r.preemptive() || !congested):
		f.enterTaken(m, r.rank, controller.ImplicitRequest)
	case f.State != controller.Idle && eligible && !f.rules.AudioCutIn && f.preemptionCause(r) == controller.Preempting:
		r.AtJoin = true
		f.preempt(m, r)
	default:
		r = f.requestAt(m, min(cmp.Or(m.ImplicitPriority, mbcp.PriorityHigh), mbcp.PriorityHigh))
		f.greetAndRequest(m, r, congested)
	}
}

// greetAndRequest tells a joiner how the floor stands, and takes its request like any other. One that stops
// asking on Taken gets its place in the queue first, and needs no Deny (TS 24.380, 6.3.5.2.2).
// One that cuts in gets no Taken at all, after which it would not use its grant.
func (f *floor) greetAndRequest(m *member, r request, congested bool) {
	switch {
	case f.State == controller.Idle || !m.dialect().takenEndsRequest && !f.rules.AudioCutIn:
		f.announce(m, controller.Joined)
		f.onRequest(m, r, congested)
	case m.Queuing || f.rules.AudioCutIn || !f.mayTalk(m):
		f.onRequest(m, r, congested)
		f.announce(m, controller.Joined)
	default:
		f.discard(m, controller.FloorHeld)
		f.announce(m, controller.Joined)
	}
}

func (s *session) onMembership(ev *controller.Event) {
	switch m := s.byID[ev.Who]; {
	case m == nil:
		s.discard(ev, controller.NotInSession)
	case m.Leaving != (ev.Kind == controller.Left):
		s.discard(ev, controller.NoProcedure)
	case ev.Kind == controller.Update:
		s.update(m, ev.Member)
	case ev.Kind == controller.Leave:
		s.beginLeaving(m, cmp.Or(ev.Cause, controller.ParticipantLeft))
	default:
		s.forget(m, ev.Cause)
	}
}

// update applies a change of hold, addresses, floors or priority.
func (s *session) update(m *member, next *controller.Member) {
	previous := m.Member
	m.Member = *next
	for _, f := range s.Floors {
		p := f.participant(m)
		switch wanted := m.Address(f.id, controller.MBCP) != ""; {
		case !wanted && p.Present:
			f.removeMember(m)
		case wanted:
			p.Present = true
			f.onListener()
			f.applyLimits(m)
			if reach := m.Reach(f.id, controller.MBCP); reach != "" && reach != previous.Reach(f.id, controller.MBCP) {
				f.restate(m, controller.NewAddress) // what went to the old address may be lost
			}
		}
	}
}

// applyLimits fits m's burst or request to a change of its priority, its queuing or its emergency.
func (f *floor) applyLimits(m *member) {
	switch waiting := f.queued(m.ID); {
	case m == f.holder && !f.mayTalk(m):
		f.revoke(mbcp.RevokeNoPermission, f.silencedBy(m))
	case m == f.holder:
		f.Burst.rank = f.rerank(m, f.Burst.rank)
		f.promotePreemptor()
	case waiting == nil:
	case !f.mayTalk(m):
		f.denyQueued(m, mbcp.DenyListenOnly, f.silencedBy(m))
	case !m.Queuing && !waiting.Preemptor:
		f.denyQueued(m, mbcp.DenyFloorTaken, controller.FloorHeld)
	case f.rerank(m, waiting.rank) != waiting.rank:
		f.requeue(m, request{Who: m.ID, rank: f.rerank(m, waiting.rank), Timestamp: waiting.Timestamp})
	}
	f.tellWatchers()
}

// requeue puts a request whose rank has changed in the place of the one that m had.
func (f *floor) requeue(m *member, r request) {
	switch {
	case f.preemptionCause(r) == controller.Preempting:
		f.preempt(m, r)
	case !m.Queuing: // only pre-emption let it wait
		f.denyQueued(m, mbcp.DenyFloorTaken, controller.PriorityChanged)
	default:
		f.enqueue(r, controller.PriorityChanged)
	}
}

// promotePreemptor lets a pre-emptive request act once the holder no longer ranks as high.
func (f *floor) promotePreemptor() {
	if f.preemptorWaits() {
		f.Queue[0].Preemptor = true
		f.revoke(mbcp.RevokePreempted, controller.Preempted)
	}
}

// beginLeaving is stage 1 of a participant's release (6.4.X.7.5).
func (s *session) beginLeaving(m *member, cause controller.Cause) {
	s.out.Add(controller.Action{
		Kind: controller.ParticipantChanged, Who: m.ID, Cause: cause,
		From: s.Floors[0].stateOf(m), To: controller.Releasing,
	})
	m.Leaving = true
	for _, f := range s.Floors {
		if !f.participant(m).Present {
			continue
		}
		if m.Trunk != "" { // or its Participating Function would go on giving it the trunk's packets
			f.send(m, mbcp.Disconnect{}, cause)
		}
		f.removeMember(m)
	}
}

// removeMember takes m off this floor (ruling 21).
func (f *floor) removeMember(m *member) {
	*f.participant(m) = participantState{}
	f.stopFor(m, controller.T8)
	f.stopFor(m, controller.T9)
	f.dequeue(m.ID, controller.ParticipantLeft)
	switch {
	case m == f.holder:
		f.enterIdle(controller.ParticipantLeft)
	case f.holder != nil && f.alone(f.holder) && !f.Burst.awaitsListener():
		f.revoke(mbcp.RevokeOnlyParticipant, controller.OnlyParticipant)
	}
	f.tellWatchers()
}

// forget is stage 2 (6.4.X.9).
func (s *session) forget(m *member, cause controller.Cause) {
	s.Members = slices.DeleteFunc(s.Members, func(other *member) bool { return other == m })
	delete(s.byID, m.ID)
	s.out.Add(controller.Action{
		Kind: controller.ParticipantChanged, Who: m.ID, Cause: cmp.Or(cause, controller.ParticipantLeft),
		From: controller.Releasing, To: controller.Ended,
	})
}
