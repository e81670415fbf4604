package floor

import (
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/controller/mcptt"
)

// onMCPTT takes an MCPTT client's message. Those that PoC has too go to the same procedures.
func (f *floor) onMCPTT(m *member, p mcptt.Packet, congested bool) {
	if !m.speaksMCPTT() {
		f.discard(m, controller.NoProcedure)
		return
	}
	if p.WantsAck { // it comes first, whatever follows from the message
		ack := mcptt.Ack{Source: mcptt.SourceControlling, Of: p.Message.Subtype()}
		f.sendMCPTT(m, mcptt.Packet{Message: ack}, controller.Asked)
	}
	switch message := p.Message.(type) {
	case mcptt.Request:
		f.onFloorRequest(m, message, congested)
	case mcptt.QueuedRequests:
		f.onQueuedRequests(m, message)
	case mcptt.RevokeRequest:
		f.onRevokeRequest(m, message)
	case mcptt.MediaFlow:
		f.participant(m).FlowStopped = message.Stop
		f.onListener()
	default: // a Release names no packet, and so ends the burst at once (6.3.4.4.6)
		f.onMessage(m, f.rules.InPoCTerms(p), congested)
	}
}

// onFloorRequest heeds neither the header's SSRC, which need not be that of the client's RTP,
// nor the bits that claim an emergency, which only the control plane can authorise.
func (f *floor) onFloorRequest(m *member, asked mcptt.Request, congested bool) {
	if asked.Indicator&(mcptt.DualFloor|mcptt.MultiTalker) != 0 && m != f.holder && f.queued(m.ID) == nil {
		f.deny(m, mbcp.DenyInternalError, controller.Unsupported)
		return
	}
	if f.rules.TakenDetails {
		f.participant(m).Location = asked.Location
	}
	r := f.requestAt(m, mbcp.PriorityNormal)
	if asked.HasPriority {
		r.rank = f.rankOf(m, asked.Priority)
	}
	f.onRequest(m, r, congested)
}

// onQueuedRequests lets a dispatcher cancel queued requests (6.3.4.4.13).
func (f *floor) onQueuedRequests(m *member, message mcptt.QueuedRequests) {
	if message.Purpose != mcptt.PurposeCancel {
		f.discard(m, controller.NoProcedure)
		return
	}
	answer := mcptt.QueuedRequests{Purpose: mcptt.PurposeResult}
	cause := controller.Asked
	switch {
	case !m.MayManageFloor:
		answer.Result = mcptt.ResultNotAuthorised
		cause = controller.NotAuthorised
	case len(f.Queue) == 0:
		answer.Result = mcptt.ResultQueueEmpty
	default:
		chosen := f.isOrdinary
		if message.Users != "" {
			listed := message.Users.URIs()
			chosen = func(other *member) bool { return slices.Contains(listed, other.URI) }
		}
		if found := f.cancelQueued(chosen); !found {
			answer.Result = mcptt.ResultNotQueued
		}
	}
	f.sendMCPTT(m, mcptt.Packet{Message: answer}, cause)
}

// onRevokeRequest lets a dispatcher cut off the talker, whom it must name as Taken did.
func (f *floor) onRevokeRequest(m *member, message mcptt.RevokeRequest) {
	switch {
	case !m.MayManageFloor:
		f.discard(m, controller.NotAuthorised)
	case f.holder == nil || f.State == controller.PendingRevoke || message.User != f.holder.shownURI():
		f.discard(m, controller.NoProcedure)
	default:
		f.Burst.RevokedByClient = true
		f.revoke(mbcp.RevokePreempted, controller.RevokedByClient)
	}
}
