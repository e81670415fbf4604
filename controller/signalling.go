package controller

// Why SIP took a participant out of a session, or ended one.
const (
	SessionExpired Cause = "session_expired" // its phone stopped answering, or stopped refreshing the call
	NeverConfirmed Cause = "never_confirmed" // its call was cancelled, or its answer not acknowledged
	Replaced       Cause = "replaced"        // it has rejoined by another call
	NotAMember     Cause = "not_a_member"    // the settings no longer let it in
	TooFewLeft     Cause = "too_few_left"
)
