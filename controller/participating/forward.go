package participating

import (
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// The MSRP responses that this relay gives itself (RFC 4975, section 10).
const (
	statusOK        = 200
	statusForbidden = 403
)

func (s *session) onInput(ev *controller.Event) {
	h, from := s.find(ev.Who)
	switch {
	case from == nil || from.State == controller.Releasing:
		s.discard(ev, controller.NotInSession)
	case ev.Kind == controller.MessageIn:
		s.onMessage(h, from, ev)
	case ev.Kind == controller.ChunkIn:
		s.onChunk(h, from, ev)
	case ev.Kind == controller.PacketIn && ev.Packet.Size == 0: // ruling 24
		s.discard(ev, controller.KeepAlive)
	case from == h.Leg:
		s.fanOut(h, ev)
	default:
		s.onHandsetMedia(h, ev)
	}
}

// opposite returns the side that input is passed on to, or nil if there is no call to carry it.
// A handset whose Ack was lost may already be talking, so it is heard while it is Connecting.
func (h *handset) opposite(from *side, floor, channel string) *side {
	var to *side
	switch {
	case from == h.Leg && h.Own.State == controller.InUse:
		to = &h.Own
	case from == &h.Own && (from.State == controller.InUse || from.State == controller.Connecting):
		to = h.Leg
	}
	if to == nil || to.Reach(floor, channel) == "" {
		return nil
	}
	return to
}

// onMessage passes a floor message on as it came (6.3.5, steps 1 and 2).
func (s *session) onMessage(h *handset, from *side, ev *controller.Event) {
	if ack, isAck := ev.Message.Message.(mbcp.Ack); isAck && from == &h.Own {
		if consumed := s.onAck(h, ack); consumed {
			return
		}
	}
	if from == h.Leg {
		s.onControllingMessage(h, ev)
		return
	}
	to := h.opposite(from, ev.Floor, controller.MBCP)
	if to == nil {
		s.discard(ev, controller.NoCall)
		return
	}
	h.observeOwn(ev)
	s.forward(to, ev.Floor, ev.Message)
}

func (s *session) onControllingMessage(h *handset, ev *controller.Event) {
	h.observeControlling(ev, s.Now)
	awaitsPort := h.Own.State == controller.InUse && h.Own.Address(ev.Floor, controller.MBCP) != ""
	switch {
	case h.Leg.Trunk != "" && ev.Message.Message == mbcp.Disconnect{}: // it is meant for the fan-out
		s.discard(ev, controller.ParticipantLeft)
	case h.opposite(h.Leg, ev.Floor, controller.MBCP) != nil:
		s.passDown(h, ev.Floor, ev.Message)
	case h.Leg.State == controller.Connecting, awaitsPort:
		h.hold(ev.Floor, ev.Message)
	default:
		s.discard(ev, controller.NoCall)
	}
}

func (s *session) forward(to *side, floor string, p mbcp.Packet) {
	s.out.Add(controller.Action{
		Kind:    controller.Send,
		Who:     to.ID,
		Floor:   floor,
		Cause:   controller.Forwarded,
		Message: p,
	})
}

// onHandsetMedia sends a packet or sender report upstream, where its permission is judged (6.3.5, step 3).
func (s *session) onHandsetMedia(h *handset, ev *controller.Event) {
	if h.opposite(&h.Own, ev.Floor, ev.Channel) == nil {
		s.discard(ev, controller.NoCall)
		return
	}
	if ev.Kind == controller.PacketIn {
		h.noteSource(ev, s.Now)
	}
	s.scratch = append(s.scratch[:0], h.Leg.ID)
	s.relay(&h.Own)
}

// relay gives a packet the listeners in scratch. The caller may keep the list, so it is
// copied, but only when it differs from that of the packet before.
func (s *session) relay(from *side) {
	if !slices.Equal(from.listeners, s.scratch) {
		from.listeners = append([]string(nil), s.scratch...)
	}
	s.out.Fate = controller.Relayed
	s.out.Listeners = from.listeners
}

// onChunk passes a SEND on (6.3.5, steps 7 and 8). The response is the far end's to give,
// since only the controlling relay knows who has permission.
func (s *session) onChunk(h *handset, from *side, ev *controller.Event) {
	switch to := h.opposite(from, ev.Floor, controller.MSRP); {
	case ev.Chunk.Size == 0 && ev.Chunk.Offset == 0: // ruling 24
		s.respond(ev, statusOK, controller.KeepAlive)
	case to == nil:
		s.discard(ev, controller.NoCall)
	default:
		s.out.Add(controller.Action{
			Kind: controller.Deliver, Who: to.ID, Floor: ev.Floor, Cause: controller.Relayed,
			MessageID: ev.Chunk.MessageID,
		})
	}
}

func (s *session) respond(ev *controller.Event, status int, cause controller.Cause) {
	s.out.Add(controller.Action{Kind: controller.Respond, Who: ev.Who, Floor: ev.Floor, Cause: cause, Status: status})
}
