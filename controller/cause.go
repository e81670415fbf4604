package controller

// Cause is the reason that a reducer records for a decision, or the relay for an event.
// Explanations are built from causes, so that the rules exist only once.
type Cause string

// Why the floor was granted, or its state told.
const (
	FloorWasIdle    Cause = "floor_was_idle"
	ImplicitRequest Cause = "implicit_request"
	HeadOfQueue     Cause = "head_of_queue"
	PreloadFinished Cause = "preload_finished"
	RepeatedRequest Cause = "repeated_request"
	Repeat          Cause = "repeat" // a timer sends it again in case it was lost
	Joined          Cause = "joined"
	NewAddress      Cause = "new_address"
	Resumed         Cause = "resumed"
	Asked           Cause = "asked"
	QueueMoved      Cause = "queue_moved"
	// Listeners are only told that a burst began or ended. The reason is in the FloorChanged action.
	BurstBegan Cause = "burst_began"
	BurstEnded Cause = "burst_ended"
)

// Why a request was denied or had to wait.
const (
	ListenOnly       Cause = "listen_only"
	OnlyParticipant  Cause = "only_participant"
	Penalty          Cause = "penalty"
	NoResources      Cause = "no_resources"
	FloorHeld        Cause = "floor_held"
	HolderPreemptive Cause = "holder_preemptive" // it would have pre-empted, but the holder ranks as high
	PreemptorWaiting Cause = "preemptor_waiting" // it would have pre-empted, but another did so first
	Preempting       Cause = "preempting"        // it waits only for the talker's grace to end
	PriorityChanged  Cause = "priority_changed"
)

// Why a burst, a wait, a penalty or a session ended.
const (
	Released        Cause = "released"
	MediaEnded      Cause = "media_ended"   // T1
	NoMessage       Cause = "no_message"    // T19
	TooLong         Cause = "too_long"      // T2 or T18
	GraceExpired    Cause = "grace_expired" // T3
	LastChunk       Cause = "last_chunk"
	Preempted       Cause = "preempted"
	NobodyJoined    Cause = "nobody_joined"
	PenaltyServed   Cause = "penalty_served" // T9
	MediaStopped    Cause = "media_stopped"
	KeptSending     Cause = "kept_sending"
	ParticipantLeft Cause = "participant_left"
	Inactivity      Cause = "inactivity" // T4
	SessionReleased Cause = "session_released"
	Fault           Cause = "fault" // a reducer panicked
)

// What became of media, and why other input was discarded.
const (
	Relayed        Cause = "relayed"
	Buffered       Cause = "buffered"
	KeepAlive      Cause = "keep_alive"
	Late           Cause = "late"
	Stale          Cause = "stale" // it had waited too long in a relay that was overloaded
	NoPermission   Cause = "no_permission"
	BufferFull     Cause = "buffer_full"
	SegmentSpent   Cause = "segment_spent"
	TooLarge       Cause = "too_large"
	UnwantedType   Cause = "unwanted_type" // it is not among the recipient's accept-types
	OnHold         Cause = "on_hold"
	TooManyOpen    Cause = "too_many_open"
	NoProcedure    Cause = "no_procedure"
	AlreadyWaiting Cause = "already_waiting"
	Preloading     Cause = "preloading"
	NotInSession   Cause = "not_in_session"
)

// Why the relay made an event.
const (
	ByOperator     Cause = "operator"
	AddressLearned Cause = "address_learned"
	RelayStopped   Cause = "relay_stopped"
	Restart        Cause = "restart" // after a clean stop, which loses nothing
	Crash          Cause = "crash"
	Stall          Cause = "stall"
	JournalOutage  Cause = "journal_outage"
	Takeover       Cause = "takeover"
	Handover       Cause = "handover"
	// KeysLost removes a participant whose SRTP keys are damaged, or have come back with a copy of the journal.
	KeysLost Cause = "keys_lost"
	// Retention is in no journal. A reader gives it to the events that restate erased ones.
	Retention Cause = "retention"
)
