package browser

import (
	"encoding/json"

	"github.com/talkstick/talkstick/controller"
)

// This file has the JSON on a page's data channel. projector/console/web/link.js is the other end.

// command is what a page sends. Its first says whether the button is held, and has the link join.
type command struct {
	Type string                   `json:"type"` // press, release, text, start_emergency or end_emergency
	Kind controller.EmergencyKind `json:"kind"`
	ID   int                      `json:"id"` // of a text, for its receipt
	Text string                   `json:"text"`
}

// stateMessage says where the page's own user stands.
type stateMessage struct {
	// State is listening, requesting, queued or talking; or standby, while the group has no session.
	State             string `json:"state"`
	Session           string `json:"session"`
	ID                string `json:"id"` // its participant's
	CanTalk           bool   `json:"can_talk"`
	CanText           bool   `json:"can_text"`
	CanStartEmergency bool   `json:"can_start_emergency"`
	CanEndEmergency   bool   `json:"can_end_emergency"`
	// Preempts says that a press cuts an ordinary talker off.
	Preempts bool `json:"preempts"`
	// Recorded says that the session is one with `record`.
	Recorded bool `json:"recorded"`
	Position int  `json:"position"` // in the queue, when it was last told
	// Seconds is the time to talk that was left at the grant, or 0 for no limit.
	Seconds int `json:"seconds"`
}

// refusedMessage says that a press has come to nothing, or has ended. The button has to be pressed again.
type refusedMessage struct {
	Revoked    bool             `json:"revoked"`
	Cause      controller.Cause `json:"cause"`
	RetryAfter uint16           `json:"retry_after"`
}

// person is a participant as the others may see it.
type person struct {
	ID         string `json:"id"`
	Name       string `json:"name"`
	Dispatcher bool   `json:"dispatcher,omitempty"`
}

type peopleMessage struct {
	People []person `json:"people"` // the first maxListed
	Count  int      `json:"count"`
}

type floorMessage struct {
	Talker *person  `json:"talker"`
	Queue  []person `json:"queue"`  // the first maxListed
	Alarms []alarm  `json:"alarms"` // there is an emergency for as long as there is one
}

type alarm struct {
	person
	Kind         controller.EmergencyKind `json:"kind"`
	Acknowledged bool                     `json:"acknowledged"`
}

// emergencyAnswer follows start_emergency and end_emergency, once they are durable or have been refused.
type emergencyAnswer struct {
	Done bool `json:"done"`
}

type textMessage struct {
	From string `json:"from"`
	Text string `json:"text"`
}

// receiptMessage says what has become of a text. A failure can follow "sent".
type receiptMessage struct {
	ID     int              `json:"id"`
	Status string           `json:"status"` // sent, delivered, undelivered (to some or all) or refused
	Cause  controller.Cause `json:"cause,omitempty"`
}

// closedMessage is the last. After it the page must not connect again by itself.
type closedMessage struct {
	Cause controller.Cause `json:"cause"`
}

// The causes that only a page is told.
const (
	removed      controller.Cause = "removed"
	sessionEnded controller.Cause = "session_ended"
	cannotJoin   controller.Cause = "cannot_join"
	noMessages   controller.Cause = "no_messages"
	badCommand   controller.Cause = "bad_command"
)

// encode returns {"KIND": body}.
func encode(kind string, body any) string {
	text, _ := json.Marshal(map[string]any{kind: body}) // the types above always encode
	return string(text)
}
