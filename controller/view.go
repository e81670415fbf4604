package controller

import "github.com/talkstick/talkstick/controller/mbcp"

// State is a state of the G, P or U machine, under the standard's name.
type State string

// The states of G. P and U share those that mean the same to them.
const (
	Idle           State = "idle"
	Taken          State = "taken"
	PendingRelease State = "pending_release"
	PendingRevoke  State = "pending_revoke"
	Releasing      State = "releasing"
	Ended          State = "ended"
)

// The states that only P has.
const (
	NotPermittedIdle  State = "not_permitted_idle"
	NotPermittedTaken State = "not_permitted_taken"
	Permitted         State = "permitted"
	WaitingRevoke     State = "waiting_revoke"
	SendsMedia        State = "sends_media"
)

// View is a session at one moment. Its top level describes the first floor.
type View struct {
	Session
	FloorStatus
	Opened       Time         `json:"opened"`
	Updated      Time         `json:"updated"` // the time of the last event
	Participants []MemberView `json:"participants"`
	Floors       []FloorView  `json:"floors,omitempty"`
	Running      []Deadline   `json:"running_timers,omitempty"`
}

// FloorStatus is the state of one G machine.
type FloorStatus struct {
	State    State         `json:"state"`
	Holder   *string       `json:"holder"`
	Priority mbcp.Priority `json:"holder_priority,omitempty"`
	Since    Time          `json:"held_since,omitempty"`
	Queue    []string      `json:"queue"`
	// Emergency is the whole session's, and is given with its first floor.
	Emergency *Emergency `json:"emergency,omitempty"`
}

// FloorView is a further floor of a session.
type FloorView struct {
	Floor
	FloorStatus
	Participants []SeatView `json:"participants"`
}

// SeatView is the state of a participant's P machine on a further floor.
type SeatView struct {
	ID    string `json:"id"`
	State State  `json:"state"`
}

// MemberView is a participant with the state of its machine on the first floor.
type MemberView struct {
	Member
	State State `json:"state"`
}
