package controller

// Why SIP took a participant out of a session, or ended one.
const (
	SessionExpired Cause = "session_expired" // its phone stopped answering, or stopped refreshing the call
	NeverConfirmed Cause = "never_confirmed" // its call was cancelled, or its answer not acknowledged
	Replaced       Cause = "replaced"        // it has rejoined by another call
	NotAMember     Cause = "not_a_member"    // the settings no longer let it in
	TooFewLeft     Cause = "too_few_left"
)

// A Transport event with a Call says that the call was Called, or how it failed:
// Declined, Busy, NoAnswer, Unreachable, Refused or WrongPassword.
// A call that succeeds ends in the Join of its To.
const (
	Called      Cause = "called"      // the relay is about to ring To
	Unreachable Cause = "unreachable" // To has no device registered
	Refused     Cause = "refused"     // the relay turned From away, and rang nobody
	// WrongPassword says that someone at Source gave the name of Claimed. Who that was is not known, so it has no From.
	WrongPassword Cause = "wrong_password"
)

// Why the relay updated a participant that has joined by SDP. The first four are also its MediaFault from then on.
const (
	NoMedia         Cause = "no_media"         // nothing has come from it
	ForeignHost     Cause = "foreign_host"     // nothing comes from it, but its port gets packets from another host
	AmbiguousSource Cause = "ambiguous_source" // what its host sends could as well be another call's
	Undecryptable   Cause = "undecryptable"    // all that has come from it has failed SRTP's check
	MediaRestored   Cause = "media_restored"   // that fault is over
	AddressMoved    Cause = "address_moved"    // its packets come from another address than they did
)

// Call is one user's attempt to reach another, or a group. Like a Join, it names those who asked for privacy too.
type Call struct {
	From    string `json:"from"`
	To      string `json:"to"`
	ToGroup bool   `json:"to_group,omitempty"`
	Status  int    `json:"status,omitempty"` // the SIP status that stands for its failure
	Reason  string `json:"reason,omitempty"` // what the caller was told, if the relay refused it
	// PreEstablished says that it was to set up a pre-established session, and so called nobody.
	PreEstablished bool `json:"pre_established,omitempty"`
	// Asked is StartEmergency or EndEmergency if what was refused was no call, but a request for that:
	// an alert, or a change within a call that goes on.
	Asked EventKind `json:"asked,omitempty"`

	// With WrongPassword: a user's URI, the IP that the request came from, and its SIP method.
	Claimed string `json:"claimed,omitempty"`
	Source  string `json:"source,omitempty"`
	Method  string `json:"method,omitempty"`
}
