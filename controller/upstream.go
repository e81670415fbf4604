package controller

import "strings"

// In a participating session each handset has an upstream leg while it is in a call. The leg is
// a Member of its own: its addresses are the controlling relay's, and its Trunk names the call
// whose packets it may carry for others.
const upstreamSuffix = "/upstream"

// UpstreamOf returns the id of a handset's upstream leg. No participant can have such an id.
func UpstreamOf(handset string) string { return handset + upstreamSuffix }

// HandsetOf returns the handset that an id belongs to, and whether the id is its upstream leg's.
func HandsetOf(id string) (handset string, isLeg bool) { return strings.CutSuffix(id, upstreamSuffix) }

// The states of the Participating Function. Only a pre-established session has the last two.
const (
	Forwarding    State = "forwarding" // the session's; its floors are another relay's
	NotInUse      State = "not_in_use"
	InUse         State = "in_use"
	Connecting    State = "connecting"
	Disconnecting State = "disconnecting"
)

// Reasons that only the Participating Function has.
const (
	Forwarded   Cause = "forwarded"
	NoCall      Cause = "no_call"
	CallBegan   Cause = "call_began"
	CallEnded   Cause = "call_ended"
	Busy        Cause = "busy"
	NotAccepted Cause = "not_accepted"
)
