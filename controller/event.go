package controller

import (
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/controller/mcptt"
)

// EventKind says what happened, and so which fields of an Event are set.
type EventKind string

// The events of every machine. A handset's own are listed with Handset, and an emergency's with Emergency.
const (
	Open    EventKind = "open"    // Session, Rules
	Release EventKind = "release" // the session's release, stage 1; Cause
	End     EventKind = "end"     // stage 2
	Join    EventKind = "join"    // Who, Member
	Update  EventKind = "update"  // Who, Member as it is from now on; Cause if the relay itself made the change
	Leave   EventKind = "leave"   // a participant's release, stage 1; Who
	Left    EventKind = "left"    // stage 2; Who

	MessageIn EventKind = "message"   // Who, Floor, Message, Congested
	PacketIn  EventKind = "rtp"       // Who, Floor, Channel, Packet, Congested
	ReportIn  EventKind = "rtcp"      // a sender report; Who, Floor, Channel
	ChunkIn   EventKind = "msrp"      // Who, Floor, Chunk
	Transport EventKind = "transport" // evidence that changes no state, such as a lost connection; Who, Floor, Cause

	TimerFired EventKind = "timer"      // Timer, Floor, Who
	Congestion EventKind = "congestion" // Floor, Cause
	Delayed    EventKind = "delayed"    // decisions since Gap.From were slow to become durable
	Resume     EventKind = "resume"     // nobody served the session since Gap.From; Cause, Rules
)

// Event is one input of a Machine.
type Event struct {
	Kind EventKind `json:"kind"`
	// At never runs backwards within a session. The journal keeps it beside the event.
	At      Time   `json:"-"`
	Who     string `json:"who,omitempty"`
	Floor   string `json:"floor,omitempty"` // empty for the first floor
	Channel string `json:"channel,omitempty"`
	Cause   Cause  `json:"cause,omitempty"`

	Message mbcp.Packet `json:"message,omitempty,omitzero"`
	// Congested says that the relay had no room for another burst, or for a packet that it had no time to relay it.
	Congested bool     `json:"congested,omitempty"`
	Packet    *Packet  `json:"packet,omitempty"`
	Chunk     *Chunk   `json:"chunk,omitempty"`
	Timer     Timer    `json:"timer,omitempty"`
	Session   *Session `json:"session,omitempty"`
	Member    *Member  `json:"member,omitempty"`
	Handset   *Handset `json:"handset,omitempty"`
	Call      *Call    `json:"call,omitempty"`
	Gap       *Gap     `json:"gap,omitempty"`
	Rules     int      `json:"rules,omitempty"`

	// MCPTT is the message as it came from an MCPTT peer. Message then says the same in PoC's terms, if those can.
	MCPTT         mcptt.Packet  `json:"mcptt,omitempty,omitzero"`
	Emergency     EmergencyKind `json:"emergency,omitempty"`
	RequestsFloor bool          `json:"requests_floor,omitempty"` // the emergency is an implicit request too
	Alert         bool          `json:"alert,omitempty"`          // Who is the URI of a user outside the call
	By            string        `json:"by,omitempty"`             // the dispatcher or operator who made the event
}

// Packet is what the rules and the journal know of an RTP packet: never its payload.
type Packet struct {
	SSRC        uint32 `json:"ssrc"`
	Seq         uint16 `json:"seq"`
	Timestamp   uint32 `json:"timestamp"`
	PayloadType uint8  `json:"payload_type"`
	Marker      bool   `json:"marker,omitempty"`
	Size        int    `json:"size"` // payload bytes; 0 is a keep-alive
}

// Chunk describes an MSRP SEND, or one piece of a SEND that is too large to hold.
type Chunk struct {
	MessageID   string   `json:"message_id"`
	ContentType string   `json:"content_type,omitempty"`
	Offset      int64    `json:"offset,omitempty"` // of its first byte in the message, from 0
	Size        int64    `json:"size,omitempty"`
	Total       int64    `json:"total,omitempty"` // of the message; 0 if the sender did not say
	End         ChunkEnd `json:"end,omitempty"`
	// FileName is content, so the event's entry never holds it. A recording keeps it beside the body.
	FileName string `json:"-"`
}

// ChunkEnd is the flag on a SEND's end line.
type ChunkEnd string

// A piece that stops short of the end line has no flag.
const (
	ChunkUnfinished ChunkEnd = ""
	ChunkMore       ChunkEnd = "+"
	ChunkComplete   ChunkEnd = "$"
	ChunkAborted    ChunkEnd = "#"
)

// Last reports whether the message ends with this chunk, whole or not.
func (c *Chunk) Last() bool { return c.End == ChunkComplete || c.End == ChunkAborted }

// Gap is a stretch of time, up to its event, that no participant is charged for.
type Gap struct {
	From Time   `json:"from"`
	Node string `json:"node,omitempty"` // the relay that carries on
	// State is the snapshot that the session resumed from. It is recorded only when the
	// rules have changed, since the events before it may then lead somewhere else.
	State []byte `json:"state,omitempty"`
}
