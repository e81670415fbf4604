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
	for _, f := range s.Floors {
		if m.Address(f.id, controller.MBCP) == "" {
			continue
		}
		f.participant(m).Present = true
		f.onListener()
		if f.index == 0 && m.ImplicitRequest && s.Spec.Type != controller.Chat {
			f.onImplicitRequest(m, ev.Congested)
		} else {
			f.announce(m, controller.Joined)
		}
	}
}

// onImplicitRequest serves a join that also asks for the floor (rulings 7 and 8).
func (f *floor) onImplicitRequest(m *member, congested bool) {
	r := m.request(mbcp.Request{Priority: m.ImplicitPriority})
	preemptive := r.Priority == mbcp.PriorityPreemptive
	originator := f.session.Joins == 1
	eligible := r.Priority != mbcp.PriorityNone && (originator || !f.alone(m))
	switch {
	case f.State == controller.Idle && eligible && (preemptive || !congested):
		f.enterTaken(m, r.Priority, controller.ImplicitRequest)
	case f.State != controller.Idle && f.preemptionCause(r) == controller.Preempting:
		r.AtJoin = true
		f.preempt(m, r)
	default:
		f.announce(m, controller.Joined)
		r.Priority = min(cmp.Or(m.ImplicitPriority, m.MaxPriority), m.MaxPriority, mbcp.PriorityHigh)
		f.onRequest(m, r, congested)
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

// applyLimits fits m's burst or request to an update, which may have lowered its priority or ended its
// queuing.
func (f *floor) applyLimits(m *member) {
	listenOnly := m.MaxPriority == mbcp.PriorityNone
	switch waiting := f.queued(m.ID); {
	case m == f.holder && listenOnly:
		f.revoke(mbcp.RevokeNoPermission, controller.ListenOnly)
	case m == f.holder && f.Burst.Priority > m.MaxPriority:
		f.Burst.Priority = m.MaxPriority
		f.promotePreemptor()
	case waiting == nil:
	case listenOnly:
		f.denyQueued(m, mbcp.DenyListenOnly, controller.ListenOnly)
	case !m.Queuing && !waiting.Preemptor:
		f.denyQueued(m, mbcp.DenyFloorTaken, controller.FloorHeld)
	case waiting.Priority <= m.MaxPriority:
	case !m.Queuing: // only pre-emption let it wait
		f.denyQueued(m, mbcp.DenyFloorTaken, controller.PriorityChanged)
	default:
		f.enqueue(request{Who: m.ID, Priority: m.MaxPriority, Timestamp: waiting.Timestamp}, controller.PriorityChanged)
	}
	f.tellWatchers()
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
