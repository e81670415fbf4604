package client

import (
	"cmp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/controller/mcptt"
)

// This file holds what sets an MCPTT client apart (3GPP TS 24.380, 6.2.4). The states speak PoC's messages,
// and T10, T11 and T13 serve as T100, as T101 and T104, and as T103. T132 is in mcptt_offer.go.

// dialect is what the states need to know of the handset's protocol.
type dialect struct {
	sends           int  // of a message that gets no answer, unless the handset's timers say; 0 is their default
	outlastsMedia   bool // a request stands though the talker's media comes
	yieldsToTaken   bool // without queuing, even a pre-emptive request ends on Taken
	idleEndsWait    bool // no Idle comes while anyone waits, so one that does ends the wait
	repeatsQuestion bool // it asks for its position until it is answered
}

func (u *machine) speaksMCPTT() bool { return u.Self.Protocol == controller.ProtocolMCPTT }

func (u *machine) dialect() dialect {
	if u.speaksMCPTT() {
		return dialect{sends: 3, outlastsMedia: true, yieldsToTaken: true, idleEndsWait: true, repeatsQuestion: true}
	}
	return dialect{}
}

// mcpttCall is what an MCPTT client keeps of the server's messages.
type mcpttCall struct {
	Kind     mcptt.Indicator `json:"kind,omitempty"` // the bits that make the call special
	Numbered bool            `json:"numbered,omitempty"`
	Latest   uint16          `json:"latest,omitempty"` // the number of the last announcement
	// Signalled is the kind of call by the signalling, if that has spoken since the floor's messages last changed it.
	Signalled mcptt.Indicator `json:"signalled,omitempty"`
}

// indicator returns the bits for the client's own messages.
func (c *mcpttCall) indicator() mcptt.Indicator {
	bits := c.Kind
	if c.Signalled != 0 {
		bits = c.Kind&mcptt.Broadcast | c.Signalled&^mcptt.Normal
	}
	return cmp.Or(bits, mcptt.Normal)
}

// reorderWindow is how far behind the latest an announcement is taken to be late, and not from a new server.
const reorderWindow = 64

// onMCPTT takes a message of the server's, and hands the states what it means to them.
func (u *machine) onMCPTT(ev *controller.Event) {
	p := ev.MCPTT
	switch {
	case !u.speaksMCPTT() || u.U == controller.Releasing:
		u.discard(ev, controller.NoProcedure)
		return
	case u.U == controller.StartStop:
		u.Call.StoredMCPTT = appendStored(u.Call.StoredMCPTT, p)
		return
	}
	if p.WantsAck {
		u.sendMCPTT(mcptt.Ack{Source: mcptt.SourceClient, Of: p.Message.Subtype()}, controller.Asked)
	}
	if isNews := u.noteCall(p.Message); !isNews {
		u.discard(ev, controller.Late)
		return
	}
	endsBroadcast := u.Call.MCPTT.Kind&mcptt.Broadcast != 0 && u.U == controller.PendingRelease &&
		u.Call.Burst.Confirmed
	first := len(u.out.Actions)
	meant := controller.Event{Kind: controller.MessageIn, At: ev.At, Message: u.meaningOf(p)}
	u.runProcedure(&meant)
	for i := first; i < len(u.out.Actions); i++ {
		if a := &u.out.Actions[i]; a.Kind == controller.Notify {
			a.MCPTT = p // for what PoC's message lacks, such as the SSRC to talk with
		}
	}
	if _, isIdle := p.Message.(mcptt.Idle); isIdle && endsBroadcast {
		u.notify(controller.BroadcastOver, nil)
	}
}

func (u *machine) meaningOf(p mcptt.Packet) mbcp.Packet {
	if p.Message == (mcptt.QueuedRequests{Purpose: mcptt.PurposeNotification}) {
		return mbcp.Packet{Message: mbcp.Deny{Reason: mbcp.DenyFloorTaken}}
	}
	p.WantsAck = false // it has had its Ack
	return u.Description.InPoCTerms(p)
}

// noteCall follows the sequence number and the kind of call. It reports false for an announcement
// that a later one has overtaken.
func (u *machine) noteCall(message mcptt.Message) (isNews bool) {
	var bits mcptt.Indicator
	sequence := mcptt.Sequence{Unnumbered: true}
	switch m := message.(type) {
	case mcptt.Idle:
		bits = m.Indicator
		sequence = m.Sequence
	case mcptt.Taken:
		bits = m.Indicator
		sequence = m.Sequence
	case mcptt.Granted:
		bits = m.Indicator
	case mcptt.Position:
		bits = m.Indicator
	default:
		return true
	}
	call := &u.Call.MCPTT
	if !sequence.Unnumbered {
		if call.Numbered && call.Latest-sequence.Seq < reorderWindow {
			return false
		}
		call.Numbered = true
		call.Latest = sequence.Seq
	}
	before := emergencyOf(call.Kind)
	call.Kind = bits & (mcptt.Broadcast | mcptt.Emergency | mcptt.ImminentPeril)
	now := emergencyOf(call.Kind)
	if now == before {
		return true
	}
	call.Signalled = 0
	if now == "" {
		u.notify(controller.EmergencyEnded, nil)
	} else {
		u.out.Add(controller.Action{Kind: controller.Notify, Cause: controller.EmergencyBegan, Emergency: now})
	}
	return true
}

func emergencyOf(bits mcptt.Indicator) controller.EmergencyKind {
	switch {
	case bits&mcptt.Emergency != 0:
		return controller.FullEmergency
	case bits&mcptt.ImminentPeril != 0:
		return controller.ImminentPeril
	}
	return ""
}

func indicatorOf(kind controller.EmergencyKind) mcptt.Indicator {
	switch kind {
	case controller.FullEmergency:
		return mcptt.Emergency
	case controller.ImminentPeril:
		return mcptt.ImminentPeril
	}
	return mcptt.Normal
}

// forMCPTT translates what the states send. A client's messages say what kind of call it is in.
func (u *machine) forMCPTT(message mbcp.Message) mcptt.Message {
	bits := u.Call.MCPTT.indicator()
	switch message.(type) {
	case mbcp.Request:
		priority := u.Call.Burst.MCPriority
		return mcptt.Request{HasPriority: priority != 0, Priority: priority, Indicator: bits}
	case mbcp.Release:
		return mcptt.Release{Indicator: bits}
	}
	return mcptt.PositionRequest{}
}

func (u *machine) sendMCPTT(message mcptt.Message, cause controller.Cause) {
	p := mcptt.Packet{SSRC: u.SSRC, Message: message}
	u.out.Add(controller.Action{Kind: controller.Send, Cause: cause, Message: u.Description.InPoCTerms(p), MCPTT: p})
}
