package participating

import (
	"cmp"
	"slices"

	"github.com/talkstick/talkstick/controller"
)

// handset is a participant, with its upstream leg while it has one.
type handset struct {
	Own side  `json:"own"`
	Leg *side `json:"leg,omitempty"`

	Sends int           `json:"sends,omitempty"` // of the Connect or Disconnect that awaits its Ack
	Held  []heldMessage `json:"held,omitempty"`

	Floors []legFloor `json:"floors,omitempty"` // on which the controlling relay has spoken in this call

	// For Media Traffic Optimisation.
	Sources    []source `json:"sources,omitempty"`
	Preempting []string `json:"preempting,omitempty"` // floors on which its pre-emptive Request is unanswered
}

// side is a handset or a leg. A leg is Connecting, InUse, or NotInUse once its call is over.
type side struct {
	controller.Member
	State controller.State `json:"state"`

	listeners []string // of its last packet
}

func (s *session) find(id string) (*handset, *side) {
	own, isLeg := controller.HandsetOf(id)
	switch h := s.byID[own]; {
	case h == nil:
		return nil, nil
	case isLeg:
		return h, h.Leg
	default:
		return h, &h.Own
	}
}

func (s *session) move(side *side, state controller.State, cause controller.Cause) {
	s.out.Add(controller.Action{
		Kind:  controller.ParticipantChanged,
		Who:   side.ID,
		Cause: cause,
		From:  side.State,
		To:    state,
	})
	side.State = state
}

func (s *session) onJoin(ev *controller.Event) {
	_, isLeg := controller.HandsetOf(ev.Member.ID)
	switch h, known := s.find(ev.Member.ID); {
	case known != nil:
		s.discard(ev, controller.NoProcedure)
	case !isLeg:
		h = &handset{Own: side{Member: *ev.Member, State: controller.NotInUse}}
		s.Handsets = append(s.Handsets, h)
		s.byID[h.Own.ID] = h
	case h == nil || h.Own.State == controller.Releasing:
		s.discard(ev, controller.NotInSession)
	default:
		h.Leg = &side{Member: *ev.Member, State: controller.Connecting}
		if s.preemptsByJoining(h) {
			h.Preempting = []string{""}
		}
		if h.Own.State != controller.Disconnecting { // else the handset would answer busy
			s.beginCall(h)
		}
	}
}

func (s *session) onMembership(ev *controller.Event) {
	cause := cmp.Or(ev.Cause, controller.ParticipantLeft)
	switch h, side := s.find(ev.Who); {
	case side == nil:
		s.discard(ev, controller.NotInSession)
	case (side.State == controller.Releasing) != (ev.Kind == controller.Left):
		s.discard(ev, controller.NoProcedure)
	case ev.Kind == controller.Update && side == &h.Own:
		s.updateHandset(h, ev.Member)
	case ev.Kind == controller.Update:
		side.Member = *ev.Member
	case ev.Kind == controller.Left:
		s.forget(h, side, cause)
	case side == h.Leg:
		s.move(side, controller.Releasing, cause)
		s.endCall(h)
	default:
		s.stopRepeating(h)
		s.move(side, controller.Releasing, cause)
	}
}

// forget is the second stage of a release. A handset takes its leg with it.
func (s *session) forget(h *handset, side *side, cause controller.Cause) {
	if h.Leg != nil {
		s.move(h.Leg, controller.Ended, cause)
		h.Leg = nil
	}
	if side == &h.Own {
		s.move(side, controller.Ended, cause)
		s.Handsets = slices.DeleteFunc(s.Handsets, func(other *handset) bool { return other == h })
		delete(s.byID, side.ID)
	}
}
