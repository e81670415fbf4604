package participating

import (
	"cmp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/internal/timers"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// sends is how often a Connect or Disconnect goes out before the handset is given up on.
const sends = 3

var sessionTypes = map[controller.SessionType]mbcp.SessionType{
	controller.OneToOne: mbcp.SessionOneToOne, controller.AdHoc: mbcp.SessionAdHoc,
	controller.Prearranged: mbcp.SessionPrearranged, controller.Chat: mbcp.SessionChat,
}

// describeCall fills what a leg's Connect leaves out from the session's description.
func (s *session) describeCall(leg *side) mbcp.Connect {
	c := *cmp.Or(leg.Connect, &mbcp.Connect{})
	c.SessionType = cmp.Or(c.SessionType, sessionTypes[s.Spec.Type])
	c.SessionID = cmp.Or(c.SessionID, s.Spec.ID)
	c.GroupID = cmp.Or(c.GroupID, s.Spec.Group)
	return c
}

// beginCall follows a leg's joining. A pre-established session has to be asked first.
func (s *session) beginCall(h *handset) {
	if !h.Own.PreEstablished {
		s.enterInUse(h, controller.CallBegan)
		return
	}
	s.move(&h.Own, controller.Connecting, controller.CallBegan)
	s.sendAndRepeat(h, controller.CallBegan)
}

func (s *session) enterInUse(h *handset, cause controller.Cause) {
	s.stopRepeating(h)
	s.move(&h.Own, controller.InUse, cause)
	h.Leg.State = controller.InUse
	s.passHeld(h)
}

// giveUpCall releases a call that the handset did not accept. Its leg stays until it is told
// to leave, since the controlling relay may be sending it a whole trunk's packets.
func (s *session) giveUpCall(h *handset, cause controller.Cause) {
	s.stopRepeating(h)
	s.move(&h.Own, controller.NotInUse, cause)
	h.Leg.State = controller.NotInUse
	h.Held = nil
}

// endCall follows a leg's leaving. A handset that has not answered Connect may yet have taken the call.
func (s *session) endCall(h *handset) {
	h.Held = nil
	h.Sources = nil
	h.Preempting = nil
	h.Floors = nil
	if h.Own.State != controller.InUse && h.Own.State != controller.Connecting {
		return
	}
	s.stopRepeating(h)
	if !h.Own.PreEstablished {
		s.move(&h.Own, controller.NotInUse, controller.CallEnded)
		return
	}
	s.disconnect(h, controller.CallEnded)
}

func (s *session) disconnect(h *handset, cause controller.Cause) {
	s.move(&h.Own, controller.Disconnecting, cause)
	s.sendAndRepeat(h, cause)
}

// afterDisconnect frees the handset, for the next call if one waits.
func (s *session) afterDisconnect(h *handset, cause controller.Cause) {
	s.stopRepeating(h)
	s.move(&h.Own, controller.NotInUse, cause)
	if h.Leg != nil && h.Leg.State == controller.Connecting {
		s.beginCall(h)
	}
}

// onAck takes the answer to Connect or Disconnect, and reports whether the Ack was meant for
// this relay. One without a body answers whichever of the two is open.
func (s *session) onAck(h *handset, ack mbcp.Ack) bool {
	answers := func(state controller.State, subtype mbcp.Subtype) bool {
		return h.Own.State == state && (ack.Of == subtype || ack.Of == 0)
	}
	switch {
	case answers(controller.Disconnecting, mbcp.SubtypeDisconnect):
		s.afterDisconnect(h, controller.Disconnected)
	case h.acceptsTooLate(ack):
		s.disconnect(h, controller.Late)
	case !answers(controller.Connecting, mbcp.SubtypeConnect):
		duplicate := h.Own.PreEstablished && (ack.Of == mbcp.SubtypeConnect || ack.Of == mbcp.SubtypeDisconnect)
		if duplicate {
			s.out.Add(controller.Action{Kind: controller.Discard, Who: h.Own.ID, Cause: controller.Repeat})
		}
		return duplicate
	case ack.Reason == mbcp.AckAccepted:
		s.enterInUse(h, controller.Connected)
	case ack.Reason == mbcp.AckBusy:
		s.giveUpCall(h, controller.Busy)
	default:
		s.giveUpCall(h, controller.NotAccepted)
	}
	return true
}

// acceptsTooLate reports whether an Ack shows the handset to be in a call that has been given up.
func (h *handset) acceptsTooLate(ack mbcp.Ack) bool {
	givenUp := h.Own.State == controller.NotInUse && h.Leg != nil && h.Leg.State == controller.NotInUse
	return givenUp && ack == mbcp.Ack{Of: mbcp.SubtypeConnect}
}

// sendAndRepeat sends the Connect or Disconnect that the handset's state calls for, under T15 or T16.
func (s *session) sendAndRepeat(h *handset, cause controller.Cause) {
	message := mbcp.Message(mbcp.Disconnect{})
	timer := controller.T16
	length := s.Spec.Timers.T16
	if h.Own.State == controller.Connecting {
		message = s.describeCall(h.Leg)
		timer = controller.T15
		length = s.Spec.Timers.T15
	}
	h.Sends++
	s.out.Add(controller.Action{
		Kind:    controller.Send,
		Who:     h.Own.ID,
		Cause:   cause,
		Message: mbcp.Packet{SSRC: s.ssrc, Message: message},
	})
	s.Timers.Start(timers.Key{Timer: timer, Who: h.Own.ID}, s.Now, length.Value())
}

func (s *session) stopRepeating(h *handset) {
	h.Sends = 0
	s.Timers.Stop(timers.Key{Timer: controller.T15, Who: h.Own.ID})
	s.Timers.Stop(timers.Key{Timer: controller.T16, Who: h.Own.ID})
}

func (s *session) onTimer(ev *controller.Event) {
	h := s.byID[ev.Who]
	wasRunning := s.Timers.Stop(timers.KeyOf(ev))
	switch {
	case !wasRunning:
		s.discard(ev, controller.NoProcedure)
	case h.Sends < sends:
		s.sendAndRepeat(h, controller.Repeat)
	case ev.Timer == controller.T15:
		s.giveUpCall(h, controller.NoAnswer)
		s.disconnect(h, controller.NoAnswer) // it may have accepted, and only its Acks be lost
	default:
		s.afterDisconnect(h, controller.NoAnswer)
	}
}

// onResume asks afresh for each answer that an outage may have swallowed. No floor message is
// sent again: the floor may have moved on, and the timers at both ends recover a lost one.
func (s *session) onResume() {
	for _, h := range s.Handsets {
		if h.Sends > 0 {
			h.Sends = 0
			s.sendAndRepeat(h, controller.Resumed)
		}
	}
}
