package control

import (
	"context"

	"github.com/talkstick/talkstick/controller"
)

// Emergencies are the calls on a session's state of emergency. To repeat one changes nothing.
// Observers learn of each change by a controller.EmergencyChanged, and SessionInfo has the state.
type Emergencies interface {
	// StartEmergency gives ErrForbidden if it is the participant's own act, and that lacks the right.
	StartEmergency(ctx context.Context, request StartEmergency) error
	// RaiseAlert is StartEmergency for a user who need not be a participant. The caller has checked the right.
	RaiseAlert(ctx context.Context, request RaiseAlert) error
	// AcknowledgeEmergency notes that someone has taken up the alarm. The emergency goes on.
	AcknowledgeEmergency(ctx context.Context, request AcknowledgeEmergency) error
	// EndEmergency ends every alarm of a session, or only its own for a user who has one.
	// It gives ErrForbidden as StartEmergency does.
	EndEmergency(ctx context.Context, request EndEmergency) error
}

// StartEmergency raises a participant's alarm, or makes it graver.
type StartEmergency struct {
	Ref
	Kind controller.EmergencyKind
	// By names the dispatcher or operator on whose authority that is done. Without it, it is the participant's own act.
	By string
	// RequestsFloor also asks for the first floor on the participant's behalf.
	RequestsFloor bool
	Effect        *Effect
}

// RaiseAlert raises the alarm of the user with that URI.
type RaiseAlert struct {
	Session, URI string
	Kind         controller.EmergencyKind
	// Open, if set, opens the session first.
	Open *Open
	// Records are journaled in the same batch, if the alarm is new.
	Records []Record
}

// AcknowledgeEmergency acknowledges the alarm of Who, or without Who all that there are.
type AcknowledgeEmergency struct {
	Session, Who string
	By           string
	Effect       *Effect
}

// EndEmergency is the act of a dispatcher or operator if it has By, and otherwise that of Who.
// By may also be the URI of a user outside the session, whose right the caller has checked.
type EndEmergency struct {
	Ref
	By     string
	Effect *Effect
}
