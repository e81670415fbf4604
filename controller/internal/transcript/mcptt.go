package transcript

import (
	"strings"

	"github.com/talkstick/talkstick/controller/mcptt"
)

// MCPTT is Message for MCPTT's messages. It returns a zero Packet if none has the name.
func (l *Line) MCPTT(name string) mcptt.Packet {
	message := l.mcpttMessage(name)
	if message == nil {
		return mcptt.Packet{}
	}
	return mcptt.Packet{Message: message, WantsAck: l.Flag("ack"), TrackInfo: mcptt.Opaque(l.Text("track", ""))}
}

func (l *Line) mcpttMessage(name string) mcptt.Message {
	switch name {
	case "floor_request":
		hasPriority := l.Has("priority")
		return mcptt.Request{
			HasPriority: hasPriority, Priority: l.octet("priority"), Indicator: l.indicator(),
			Location: mcptt.Opaque(l.Text("location", "")),
		}
	case "floor_granted":
		return mcptt.Granted{Duration: l.seconds("time"), Priority: l.octet("priority"), Indicator: l.indicator()}
	case "floor_taken":
		return mcptt.Taken{Talker: l.Text("by", ""), Sequence: l.sequence(), Indicator: l.indicator()}
	case "floor_deny":
		return mcptt.Deny{Cause: uint16(l.Int("cause", 0))}
	case "floor_release":
		return mcptt.Release{}
	case "floor_idle":
		return mcptt.Idle{Sequence: l.sequence(), Indicator: l.indicator()}
	case "floor_revoke":
		return mcptt.Revoke{Cause: uint16(l.Int("cause", 0))}
	case "floor_revoke_request":
		return mcptt.RevokeRequest{User: l.Text("user", "")}
	case "queue_position_request":
		return mcptt.PositionRequest{}
	case "queue_position":
		return mcptt.Position{Position: l.octet("position"), Priority: l.octet("priority")}
	case "floor_ack":
		return mcptt.Ack{Of: mcptt.Taken{}.Subtype()}
	case "media_flow":
		return mcptt.MediaFlow{Stop: l.Flag("stop")}
	case "queued_requests":
		parse := func(s string) (mcptt.List, error) { return mcptt.ListOf(strings.Split(s, ",")...) }
		list := value(l, "users", "", parse)
		return mcptt.QueuedRequests{Purpose: uint16(l.Int("purpose", 0)), Users: list}
	}
	return nil
}

func (l *Line) octet(key string) uint8 { return uint8(l.Int(key, 0)) }

func (l *Line) sequence() mcptt.Sequence {
	unnumbered := !l.Has("seq")
	return mcptt.Sequence{Unnumbered: unnumbered, Seq: uint16(l.Int("seq", 0))}
}

func (l *Line) indicator() (bits mcptt.Indicator) {
	for word, bit := range map[string]mcptt.Indicator{
		"broadcast": mcptt.Broadcast, "emergency": mcptt.Emergency, "imminent_peril": mcptt.ImminentPeril,
		"dual_floor": mcptt.DualFloor, "multi_talker": mcptt.MultiTalker,
	} {
		if l.Flag(word) {
			bits |= bit
		}
	}
	return bits
}
