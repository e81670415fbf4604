package floor

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mcptt"
)

// member is a participant with its P machines, one for each floor of the session.
type member struct {
	controller.Member
	Leaving  bool               `json:"leaving,omitempty"` // between the two stages of its release
	PerFloor []participantState `json:"seats"`

	Confirmed bool `json:"confirmed,omitempty"` // it joined as Unconfirmed, and has accepted the call
}

// participantState is one P machine: what it knows beyond what follows from G. Its JSON names are stored in
// snapshots, and so differ from the field names.
type participantState struct {
	Present    bool             `json:"occupied,omitempty"`
	OwnState   controller.State `json:"standing,omitempty"` // WaitingRevoke, SendsMedia or empty
	HasSSRC    bool             `json:"has_ssrc,omitempty"`
	SSRC       uint32           `json:"ssrc,omitempty"`
	BurstEnded controller.Time  `json:"burst_ended,omitempty"`
	Denied     controller.Time  `json:"denied,omitempty"` // in local granted mode, if its last Request was

	// As an MCPTT client last said:
	FlowStopped bool         `json:"flow_stopped,omitempty"` // it wants no media
	Location    mcptt.Opaque `json:"location,omitempty"`

	// In SendsMedia: how often T8 has fired, and whether media came since it last did.
	Firings      int  `json:"firings,omitempty"`
	StillSending bool `json:"still_sending,omitempty"`
}

func (p *participantState) noteSSRC(ssrc uint32) {
	p.HasSSRC = true
	p.SSRC = ssrc
}

func (f *floor) participant(m *member) *participantState { return &m.PerFloor[f.index] }

// stateOf returns the state of m's P machine. Most of it is read off G, so that the two
// can never disagree (ruling 1).
func (f *floor) stateOf(m *member) controller.State {
	switch p := f.participant(m); {
	case f.session.Phase != "":
		return f.session.Phase
	case !p.Present:
		return controller.Releasing
	case p.OwnState != "":
		return p.OwnState
	case m == f.holder && f.State == controller.PendingRevoke:
		return controller.PendingRevoke
	case m == f.holder:
		return controller.Permitted
	case f.State == controller.Idle:
		return controller.NotPermittedIdle
	}
	return controller.NotPermittedTaken
}

// setOwnState moves P into or out of one of its own states, and records why.
func (f *floor) setOwnState(m *member, state controller.State, cause controller.Cause) {
	from := f.stateOf(m)
	f.participant(m).OwnState = state
	f.record(controller.Action{
		Kind:  controller.ParticipantChanged,
		Who:   m.ID,
		Cause: cause,
		From:  from,
		To:    f.stateOf(m),
	})
}
