package controller

import (
	"cmp"
	"time"

	"github.com/talkstick/talkstick/controller/mbcp"
)

// The events that only a handset has. It shares Update, Release, End, MessageIn, PacketIn, ChunkIn
// and TimerFired with the server. Its Open also carries Member, which is the handset itself, and Handset.
const (
	Established    EventKind = "established" // the control plane has set up the call; Handset
	Press          EventKind = "press"       // the user asks for the floor; Handset, for a priority
	LetGo          EventKind = "let_go"      // the user gives it up, or the voice buffered at a Revoke has gone out
	AskPosition    EventKind = "ask_position"
	KeepPlace      EventKind = "keep_place"  // a queued MCPTT user lets the button go, and will Press to take its turn
	PacketOut      EventKind = "rtp_out"     // the user has voice to send; Channel, Packet
	ChunkOut       EventKind = "msrp_out"    // Chunk
	DeliveryReport EventKind = "msrp_report" // Chunk, which is Last in a final report; Handset

	// EmergencySignalled gives an MCPTT client the signalling's word on the call's Emergency, which may be none.
	EmergencySignalled EventKind = "emergency_signalled"
)

// The states that only U has. It also passes through PendingRelease, PendingRevoke and Releasing.
const (
	StartStop       State = "start_stop"
	HasNoPermission State = "has_no_permission"
	PendingRequest  State = "pending_request"
	HasPermission   State = "has_permission"
	LimitedSegment  State = "limited_segment"
	Queued          State = "queued"
)

// A handset's timers.
const (
	T10 Timer = "t10" // Release repeat
	T11 Timer = "t11" // Request repeat
	T12 Timer = "t12" // retry-after
	T13 Timer = "t13" // end of RTP
	T17 Timer = "t17" // revocation alert
	Tx  Timer = "tx"  // limited segment

	T132 Timer = "t132" // MCPTT's time for the user to accept a grant from the queue
)

// What a handset tells its user, as the cause of a Notify action, and why it changes state.
// It also notifies of ListenOnly, and of MediaEnded when T13 fires.
const (
	FloorGranted   Cause = "granted"
	FloorOffered   Cause = "offered" // a grant has come after KeepPlace
	FloorTaken     Cause = "taken"
	FloorIdle      Cause = "idle"
	FloorDenied    Cause = "denied"
	FloorRevoked   Cause = "revoked"
	RequestQueued  Cause = "queued"
	NotQueued      Cause = "not_queued"
	NoAnswer       Cause = "no_answer"
	TimeRunningOut Cause = "time_running_out"
	Connected      Cause = "connected"
	Disconnected   Cause = "disconnected"
	ProgressReport Cause = "progress_report"
	FinalReport    Cause = "final_report"
)

// Further reasons for what a handset does.
const (
	Pressed       Cause = "pressed"
	LocalGrant    Cause = "local_grant"
	MediaArrived  Cause = "media_arrived"
	Unwanted      Cause = "unwanted" // a grant came that the user no longer waits for
	InAnotherCall Cause = "in_another_call"
)

// Origin is how a handset came to be in a call (6.2.5.1).
type Origin string

// Outside a chat session, Originating and Referring are implicit requests.
const (
	Originating Origin = "originating" // its INVITE was answered
	Referring   Origin = "referring"   // it sent a REFER in a pre-established session
	Terminating Origin = "terminating" // it answered an INVITE
	Rejoining   Origin = "rejoining"
)

// Handset holds what only a handset's own events carry.
type Handset struct {
	// With Open:
	SSRC           uint32         `json:"ssrc,omitempty"`
	Timers         *HandsetTimers `json:"timers,omitempty"`
	PreEstablished bool           `json:"pre_established,omitempty"` // calls come and go by Connect and Disconnect

	// With Established:
	Origin  Origin `json:"origin,omitempty"`
	Granted bool   `json:"granted,omitempty"` // the answer had tb_granted
	Preload int    `json:"preload,omitempty"` // packets that the answer allows ahead of Granted

	Priority mbcp.Priority `json:"priority,omitempty"` // with Press
	Status   int           `json:"status,omitempty"`   // with DeliveryReport

	MCPriority uint8 `json:"mc_priority,omitempty"` // with an MCPTT client's Press, in place of Priority
	// Insists, with Press, keeps the request standing until the server answers it. By the standards a handset without
	// queuing gives up on another's Taken or media, and so would hand back the floor that an emergency wins it.
	Insists bool `json:"insists,omitempty"`
}

// HandsetTimers are the lengths of a handset's timers. Those not set take their defaults.
// The server gives the lengths of T12 and T17.
type HandsetTimers struct {
	T10 Duration `json:"t10,omitempty"`
	T11 Duration `json:"t11,omitempty"`
	T13 Duration `json:"t13,omitempty"`
	Tx  Duration `json:"tx,omitempty"`
	// Sends is how often a Request or Release goes out before the handset gives up.
	Sends int `json:"sends,omitempty"`
	// T132 is 2 s unless it is set. Only an MCPTT client has it, so Complete does not fill it in.
	T132 Duration `json:"t132,omitempty"`
}

// Complete fills in the defaults and checks the result.
func (t *HandsetTimers) Complete() error {
	const second = Duration(time.Second)
	*t = HandsetTimers{
		T10: cmp.Or(t.T10, second), T11: cmp.Or(t.T11, second), T13: cmp.Or(t.T13, 4*second), Tx: cmp.Or(t.Tx, second),
		Sends: cmp.Or(t.Sends, 5), T132: t.T132,
	}
	if t.Sends < 0 {
		return fieldErrorf("timers.sends", "must not be negative")
	}
	if err := checkTimer(T10, t.T10); err != nil {
		return err
	}
	if err := checkTimer(T11, t.T11); err != nil {
		return err
	}
	if err := checkTimer(T13, t.T13); err != nil {
		return err
	}
	if err := checkTimer(T132, cmp.Or(t.T132, second)); err != nil {
		return err
	}
	return checkTimer(Tx, t.Tx)
}
