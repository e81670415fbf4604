package handset

import (
	"cmp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mcptt"
)

// This file holds what a handset does differently if its participant's Protocol is controller.ProtocolMCPTT.

func (c *Config) speaksMCPTT() bool { return c.Participant.Protocol == controller.ProtocolMCPTT }

// SSRC returns that of the voice which the handset sends, for signalling. An MCPTT server may name another.
func (h *Handset) SSRC() uint32 {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.stream.ssrc
}

// PressAtMCPriority asks for the floor at an MCPTT priority, or at the participant's MCPriority if that is lower.
func (h *Handset) PressAtMCPriority(priority uint8) error {
	return h.press(controller.Handset{MCPriority: priority})
}

// KeepPlace says that the user has let the button go, but goes on waiting in the queue. Its turn then comes as
// the notice FloorOffered, and a Press within Timers.T132 takes the floor.
func (h *Handset) KeepPlace() error { return h.do(&controller.Event{Kind: controller.KeepPlace}) }

// NoteEmergency says that by the signalling, such as a re-INVITE, the call is now in that kind of emergency, or in
// none. The handset's floor messages say so from then on. PoC's cannot, so for those it does nothing.
func (h *Handset) NoteEmergency(kind controller.EmergencyKind) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if err := h.usable(); err != nil || !h.config.speaksMCPTT() {
		return err
	}
	return h.attempt(&controller.Event{Kind: controller.EmergencySignalled, Emergency: kind})
}

func (h *Handset) onMCPTT(datagram []byte) error {
	d, err := mcptt.Parse(datagram)
	for _, p := range d.Packets {
		inPoCTerms := h.config.Session.InPoCTerms(p)
		// A message with no procedure is no fault of the datagram; Observe sees it discarded.
		_ = h.do(&controller.Event{Kind: controller.MessageIn, MCPTT: p, Message: inPoCTerms})
	}
	return err
}

// takeNamedSSRC has the handset talk under the SSRC of a Floor Granted, which the listeners have been told.
// An SRTP stream has to keep its own. The caller holds the lock.
func (h *Handset) takeNamedSSRC(p mcptt.Packet) {
	if granted, isGranted := p.Message.(mcptt.Granted); isGranted && !h.config.SRTP {
		h.stream.ssrc = cmp.Or(granted.SSRC, h.stream.ssrc)
	}
}
