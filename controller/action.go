package controller

import (
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/controller/mcptt"
)

// ActionKind says what was decided, and so which fields of an Action are set.
type ActionKind string

// Every action has a Cause, and a Floor where it concerns one.
const (
	Send    ActionKind = "send"    // Message goes to Who
	Discard ActionKind = "discard" // Who's input changed nothing

	FloorChanged       ActionKind = "floor"       // G went From one state To another; Who holds or held it, at Priority
	ParticipantChanged ActionKind = "participant" // Who's P machine made a move that does not follow from G's
	SessionChanged     ActionKind = "session"     // To is Releasing or Ended
	HandsetChanged     ActionKind = "handset"     // U went From one state To another
	Notify             ActionKind = "notify"      // a handset tells its user

	Enqueue ActionKind = "enqueue" // Who waits at Position with Priority
	Dequeue ActionKind = "dequeue" // Who waits no longer

	Deliver ActionKind = "deliver" // the event's chunk, part of MessageID, goes to Who
	Abort   ActionKind = "abort"   // Who gets no more of MessageID
	Respond ActionKind = "respond" // Who's SEND is answered with Status

	// A second PlayBuffer in one burst sets the Delay only of the packets that arrive from its own time on.
	PlayBuffer ActionKind = "play_buffer" // buffered packets go out Delay after their arrival
	DropBuffer ActionKind = "drop_buffer" // those that have not gone out never will
)

// Action is one decision of a Machine. It names one participant at most, so that it can be
// disclosed without revealing anything about the others. Actions are comparable.
type Action struct {
	Kind  ActionKind `json:"kind"`
	Who   string     `json:"who,omitempty"`
	Floor string     `json:"floor,omitempty"`
	Cause Cause      `json:"cause,omitempty"`

	Message   mbcp.Packet   `json:"message,omitempty,omitzero"`
	From      State         `json:"from,omitempty"`
	To        State         `json:"to,omitempty"`
	Priority  mbcp.Priority `json:"priority,omitempty"`
	Position  int           `json:"position,omitempty"`
	MessageID string        `json:"message_id,omitempty"`
	Status    int           `json:"status,omitempty"`
	Delay     Duration      `json:"delay,omitempty"`

	// MCPTT is the message as it goes to an MCPTT client. Message then says the same in PoC's terms, if those can.
	MCPTT mcptt.Packet `json:"mcptt,omitempty,omitzero"`
	// Beside Priority, these complete a rank: an MCPTT client's own number, and Who's emergency.
	MCPriority uint8         `json:"mc_priority,omitempty"`
	Emergency  EmergencyKind `json:"emergency,omitempty"`
}

// Outcome collects what follows from one event. Reusing one keeps Step from allocating.
type Outcome struct {
	Actions []Action
	// Fate says what becomes of an RTP packet or sender report: Relayed, Buffered, or why it is dropped.
	Fate Cause
	// Listeners are those whom a relayed packet goes to. Nobody ever changes the slice's
	// elements, so it may be kept.
	Listeners []string
}

// Reset empties o for the next event.
func (o *Outcome) Reset() { *o = Outcome{Actions: o.Actions[:0]} }

// Add appends an action.
func (o *Outcome) Add(a Action) { o.Actions = append(o.Actions, a) }
