package controller

import "slices"

// EmergencyKind says how grave an emergency is. The zero value is none.
type EmergencyKind string

// A request in either pre-empts any priority, and one in a FullEmergency pre-empts ImminentPeril.
const (
	ImminentPeril EmergencyKind = "imminent_peril"
	FullEmergency EmergencyKind = "emergency"
)

// Gravity orders the kinds, from 0 for none.
func (k EmergencyKind) Gravity() int {
	switch k {
	case FullEmergency:
		return 2
	case ImminentPeril:
		return 1
	}
	return 0
}

// The events of an emergency. Whoever makes one has checked the right to. By names the dispatcher or operator,
// and is empty for a participant's own act. A Join that has Emergency starts one too.
const (
	StartEmergency       EventKind = "start_emergency"       // Who, Emergency, By, RequestsFloor, Alert
	EndEmergency         EventKind = "end_emergency"         // By, or else Who
	AcknowledgeEmergency EventKind = "acknowledge_emergency" // By, and Who unless it is for every alarm
)

// EmergencyChanged is the action that follows each of those events, for each participant whose alarm it changes.
// Its Emergency is the kind that the session is in from then on. Its Cause is one of the three below,
// or SessionReleased.
const EmergencyChanged ActionKind = "emergency"

// What became of an alarm. A handset notifies its user of the first two.
const (
	EmergencyBegan        Cause = "emergency_began"
	EmergencyEnded        Cause = "emergency_ended"
	EmergencyAcknowledged Cause = "emergency_acknowledged"
)

// Emergency is a session's state of emergency. Nobody ever changes one, so it may be kept.
type Emergency struct {
	Kind         EmergencyKind `json:"kind"`         // the gravest of its alarms
	Acknowledged bool          `json:"acknowledged"` // every alarm is
	Alarms       []Alarm       `json:"alarms"`       // the latest is last
}

// Alarm is one user's emergency. It belongs to the URI, so that it outlasts a call that drops.
type Alarm struct {
	Participant    string        `json:"participant"`
	URI            string        `json:"uri"`
	Kind           EmergencyKind `json:"kind"`
	Since          Time          `json:"since"`
	By             string        `json:"by,omitempty"` // who raised it on the participant's behalf
	AcknowledgedBy string        `json:"acknowledged_by,omitempty"`
	AcknowledgedAt Time          `json:"acknowledged_at,omitempty"`
}

// InForce returns the session's kind of emergency. A nil Emergency has none.
func (e *Emergency) InForce() EmergencyKind {
	if e == nil {
		return ""
	}
	return e.Kind
}

// Of returns the kind of a user's own alarm, which is what ranks its requests.
func (e *Emergency) Of(uri string) EmergencyKind {
	if e == nil {
		return ""
	}
	if i := slices.IndexFunc(e.Alarms, func(a Alarm) bool { return a.URI == uri }); i >= 0 {
		return e.Alarms[i].Kind
	}
	return ""
}

// Rights say what a participant may do by itself, besides talking. A dispatcher's calls to the API need none.
type Rights struct {
	// MayStartEmergency is true unless it is set, since a call for help that is refused does more harm
	// than a false one.
	MayStartEmergency *bool `json:"may_start_emergency,omitempty"`
	MayEndEmergency   bool  `json:"may_end_emergency,omitempty"`
	// MayManageFloor lets an MCPTT client cancel queued requests, and cut the talker off.
	MayManageFloor bool `json:"may_manage_floor,omitempty"`
}

// StartsEmergencies reports whether MayStartEmergency holds.
func (r Rights) StartsEmergencies() bool { return r.MayStartEmergency == nil || *r.MayStartEmergency }
