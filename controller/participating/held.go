package participating

import (
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// maxHeld bounds the messages kept for a handset. The latest say most.
const maxHeld = 8

// heldMessage came from the controlling relay before the handset had accepted the call, or its port was known.
type heldMessage struct {
	Floor  string      `json:"floor,omitempty"`
	Packet mbcp.Packet `json:"packet"`
}

// hold keeps a message for later. One that gives the state of a floor replaces the last that did.
func (h *handset) hold(floor string, p mbcp.Packet) {
	if givesState(p) {
		h.Held = slices.DeleteFunc(h.Held, func(m heldMessage) bool { return m.Floor == floor && givesState(m.Packet) })
	}
	h.Held = append(h.Held[max(0, len(h.Held)+1-maxHeld):], heldMessage{floor, p})
}

func givesState(p mbcp.Packet) bool {
	switch p.Message.(type) {
	case mbcp.Idle, mbcp.Taken, mbcp.Granted:
		return true
	}
	return false
}

// passHeld passes on the held messages that can reach the handset now.
func (s *session) passHeld(h *handset) {
	held := h.Held
	h.Held = nil
	for _, m := range held {
		if h.opposite(h.Leg, m.Floor, controller.MBCP) == nil {
			h.Held = append(h.Held, m)
			continue
		}
		s.passDown(h, m.Floor, m.Packet)
	}
}

// passDown gives the handset a message of the controlling relay's. While that relay's early media waits for a
// pre-established handset, its Taken asks for an Ack, and is answered here once voice would get through.
func (s *session) passDown(h *handset, floor string, p mbcp.Packet) {
	s.forward(&h.Own, floor, p)
	taken, _ := p.Message.(mbcp.Taken)
	portUnknown := h.Own.Address(floor, controller.RTP) != "" && h.Own.Reach(floor, controller.RTP) == ""
	if !taken.WantsAck || !h.Own.PreEstablished || portUnknown {
		return
	}
	s.out.Add(controller.Action{
		Kind: controller.Send, Who: h.Leg.ID, Floor: floor, Cause: controller.Connected,
		Message: mbcp.Packet{SSRC: s.ssrc, Message: mbcp.Ack{Of: mbcp.SubtypeConnect}},
	})
}

// updateHandset tells a handset whose address is new where things stand, as the controlling relay would (ruling 8).
func (s *session) updateHandset(h *handset, next *controller.Member) {
	previous := h.Own.Member
	h.Own.Member = *next
	if h.Own.State != controller.InUse {
		return
	}
	for _, f := range h.Floors {
		old := previous.Reach(f.ID, controller.MBCP)
		if old != "" && old != next.Reach(f.ID, controller.MBCP) && !f.Status.IsZero() {
			h.hold(f.ID, f.Status) // what went to the old address may be lost
		}
	}
	s.passHeld(h)
}
