package controller

import (
	"cmp"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/controller/mcptt"
)

// An event or action with an MCPTT message holds it twice: in MCPTT as it was on the wire, and in Message
// as PoC would put it, if PoC has such a message. Whoever only asks what happened to the floor reads Message
// and needs to know one dialect. That includes a standby or a verifier of a release that knows no other.

// CancelQueued is a dispatcher's event: Floor, By, and Who unless it is for everyone.
const CancelQueued EventKind = "cancel_queued"

// Reasons that came with MCPTT. All but the last three also apply to PoC participants.
const (
	BroadcastCall   Cause = "broadcast" // only its initiator talks
	CutIn           Cause = "cut_in"
	QueueFull       Cause = "queue_full"
	Cancelled       Cause = "cancelled" // a dispatcher took the request out of the queue
	RevokedByClient Cause = "revoked_by_client"
	NotAuthorised   Cause = "not_authorised"
	Unsupported     Cause = "unsupported"    // the request was for a dual floor or for several talkers
	BroadcastOver   Cause = "broadcast_over" // a handset tells the initiator of a broadcast, who is to hang up
)

// MCPTTOptions describe a participant whose protocol is MCPTT. Their names are those of SDP, where that has one.
type MCPTTOptions struct {
	MCPriority  uint8  `json:"mc_priority,omitempty"`   // the highest that it may have
	MCSSRC      uint32 `json:"mc_ssrc,omitempty"`       // the SSRC to name for its RTP; 0 leaves that to the relay
	MCFloorSSRC uint32 `json:"mc_floor_ssrc,omitempty"` // for the header of the messages sent to it, if not 0
	// MCRelease is the 3GPP release that it implements, if that is known.
	MCRelease       int    `json:"mc_release,omitempty"`
	FunctionalAlias string `json:"functional_alias,omitempty"` // the URI of the role that it speaks in
}

const firstMCPTTRelease = 13

// checkMCPTT limits an MCPTT participant to what that dialect has.
func (p *Participant) checkMCPTT(s *Session) error {
	switch {
	case p.Protocol != ProtocolMCPTT && p.MCPTTOptions != MCPTTOptions{}:
		return fieldErrorf("protocol",
			"must be mcptt for mc_priority, mc_ssrc, mc_floor_ssrc, mc_release or functional_alias")
	case p.Protocol != ProtocolMCPTT:
	case s.Role == Participating || p.PreEstablished || p.Unconfirmed || p.Trunk != "":
		return fieldErrorf("protocol",
			"mcptt needs a controlling session and no trunk; pre-established sessions (MCPC) are not supported")
	case p.LocalGrant || p.Preload > 0 || p.Timestamp || p.MSRP != "":
		return fieldErrorf("protocol", "mcptt goes with none of local_grant, preload, timestamp and msrp")
	case p.MCRelease != 0 && p.MCRelease < firstMCPTTRelease:
		return fieldErrorf("mc_release", "must be %d or later", firstMCPTTRelease)
	case p.FunctionalAlias != "":
		return checkURI("functional_alias", p.FunctionalAlias)
	}
	return nil
}

// PriorityScale relates MCPTT's priorities, 0 to 255, to PoC's three, so that both wait in one queue.
// Those not set take their defaults.
type PriorityScale struct {
	// The numbers that PoC's priorities count as.
	Normal     uint8 `json:"normal"`
	High       uint8 `json:"high"`
	Preemptive uint8 `json:"preemptive"`
	// The least numbers that count as high, and that pre-empt.
	HighFrom       uint8 `json:"high_from"`
	PreemptiveFrom uint8 `json:"preemptive_from"`
}

// Scale returns the floor's priorities. A session that gives none stores none, so these defaults never change.
func (r *FloorRules) Scale() PriorityScale {
	var s PriorityScale
	if r.Priorities != nil {
		s = *r.Priorities
	}
	s.High = cmp.Or(s.High, max(100, s.HighFrom))
	s.Preemptive = cmp.Or(s.Preemptive, max(200, s.PreemptiveFrom))
	s.HighFrom = cmp.Or(s.HighFrom, s.High)
	s.PreemptiveFrom = cmp.Or(s.PreemptiveFrom, s.Preemptive)
	return s
}

func (r *FloorRules) completeScale() error {
	if r.Priorities == nil {
		return nil
	}
	s := r.Scale()
	if s.Normal >= s.HighFrom || s.HighFrom > s.High || s.High >= s.PreemptiveFrom || s.PreemptiveFrom > s.Preemptive {
		return fieldErrorf("priorities",
			"needs normal < high_from <= high < preemptive_from <= preemptive, and they are %d, %d, %d, %d and %d",
			s.Normal, s.HighFrom, s.High, s.PreemptiveFrom, s.Preemptive)
	}
	r.Priorities = &s
	return nil
}

// Number returns what one of PoC's priorities counts as.
func (s PriorityScale) Number(level mbcp.Priority) uint8 {
	switch level {
	case mbcp.PriorityPreemptive:
		return s.Preemptive
	case mbcp.PriorityHigh:
		return s.High
	}
	return s.Normal
}

// Level returns the PoC priority that a number counts as. Even 0 may talk.
func (s PriorityScale) Level(number uint8) mbcp.Priority {
	switch {
	case number >= s.PreemptiveFrom:
		return mbcp.PriorityPreemptive
	case number >= s.HighFrom:
		return mbcp.PriorityHigh
	}
	return mbcp.PriorityNormal
}

// InPoCTerms returns the PoC message that says what p says and no more, or a zero Packet if there is none.
// A reason keeps its code, also where PoC has no such code.
func (r *FloorRules) InPoCTerms(p mcptt.Packet) mbcp.Packet {
	var same mbcp.Message
	switch m := p.Message.(type) {
	case mcptt.Request:
		same = mbcp.Request{}
		if m.HasPriority {
			same = mbcp.Request{Priority: r.Scale().Level(m.Priority)}
		}
	case mcptt.Granted:
		same = mbcp.Granted{StopTalking: m.Duration}
	case mcptt.Taken:
		same = mbcp.Taken{WantsAck: p.WantsAck, TalkerSSRC: cmp.Or(m.SSRC, mbcp.UnknownSSRC), URI: m.Talker}
	case mcptt.Deny:
		same = mbcp.Deny{Reason: mbcp.DenyReason(min(m.Cause, mcptt.OtherCause)), Phrase: m.Phrase}
	case mcptt.Release:
		same = mbcp.Release{IgnoreSeq: true}
	case mcptt.Idle:
		same = mbcp.Idle{}
	case mcptt.Revoke:
		same = mbcp.Revoke{Reason: mbcp.RevokeReason(m.Cause)}
	case mcptt.PositionRequest:
		same = mbcp.QueueStatusRequest{}
	case mcptt.Position:
		same = r.queueStatusOf(m)
	case mcptt.Ack:
		same = mbcp.Ack{}
	default:
		return mbcp.Packet{}
	}
	return mbcp.Packet{SSRC: p.SSRC, Message: same}
}

func (r *FloorRules) queueStatusOf(m mcptt.Position) mbcp.QueueStatus {
	status := mbcp.QueueStatus{Priority: r.Scale().Level(m.Priority), Position: uint16(m.Position)}
	switch m.Position {
	case mcptt.NotQueued:
		return mbcp.QueueStatus{}
	case mcptt.PositionWithheld:
		status.Position = mbcp.PositionWithheld
	}
	return status
}

// Datagram returns the event's floor message in the dialect that it came in.
func (ev *Event) Datagram() ([]byte, error) { return datagramOf(ev.Message, ev.MCPTT) }

// Datagram returns the action's floor message in its recipient's dialect.
func (a Action) Datagram() ([]byte, error) { return datagramOf(a.Message, a.MCPTT) }

func datagramOf(poc mbcp.Packet, mc mcptt.Packet) ([]byte, error) {
	if mc.IsZero() {
		return poc.MarshalBinary()
	}
	return mc.MarshalBinary()
}
