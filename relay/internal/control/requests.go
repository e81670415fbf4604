package control

import (
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/srtp"
)

// Ref names a participant of a session.
type Ref struct {
	Session, Who string
	// CallID, if set, must be the participant's. An id is free again once its holder has left, and
	// this keeps a SIP dialog from acting on the id's next holder: the call gives ErrNotFound instead.
	CallID string
}

// Record is an entry for a stream that belongs to no reducer, such as a SIP dialog's.
type Record struct {
	Stream journal.Stream
	Data   []byte
	// First promises that the stream is new, as one with a random name is. That spares a read of the store.
	First bool
	// Last ends the stream.
	Last bool
}

// Open opens a session.
type Open struct {
	Spec controller.Session
	// OnlyOfGroup makes it fail with ErrStale if the session's group has a live session.
	OnlyOfGroup bool
	// Ago dates the session's entries back, for the record of a call that could not be journaled at the time.
	Ago time.Duration
	// Records are journaled in the same batch, if the call succeeds.
	Records []Record
}

// End ends a session. It takes both of the standard's stages, releasing and ended, in one batch.
type End struct {
	Session string
	Cause   controller.Cause
	// Quorum, if set, makes the call do nothing to a session that has at least so many participants.
	Quorum int
}

// CancelQueued cancels the queued request of Who, or without Who all but those of an emergency.
type CancelQueued struct {
	Session, Floor, Who string
	By                  string
	Effect              *Effect
}

// RecordCalls puts on record, in a live session, that users are being called or why that has failed.
type RecordCalls struct {
	Session string
	Cause   controller.Cause
	Calls   []controller.Call
	// Open, if set, is a session that opens for these calls alone, and ends in the same batch.
	Open *Open
	// Records are journaled in the same batch, if the call succeeds.
	Records []Record
}

// Basis is what a caller saw when it worked out a request. If that has changed, the call fails with ErrStale.
type Basis struct {
	// Codecs, if set, are the session's settled codecs, against which an SDP offer was answered.
	Codecs *controller.Codecs
	// Participant, if set, is the description that an Update was derived from.
	Participant *controller.Participant
	// IDIsFree says that nobody in the session had the id under which a participant joins.
	IDIsFree bool
}

// Join adds a participant to a session.
type Join struct {
	Session     string
	Participant controller.Participant
	Basis       Basis
	// Open, if set, opens the session first. If the join then fails, the session is ended again.
	Open *Open
	// Replaces lists participants who leave first, with the cause Replaced. Any that has gone is passed over.
	Replaces []string
	// Emergency, if set, is one that the participant starts by joining, ahead of any implicit request.
	// The join fails with ErrForbidden if it lacks the right.
	Emergency controller.EmergencyKind
	// Offered holds the addresses that Propose gave. The participant keeps them if it can.
	Offered controller.Links
	// Keys are those of the participant's secure lines. Any of ours that is given must never have been used.
	Keys []srtp.Keys
	// Records are journaled in the same batch, if the call succeeds.
	Records []Record
}

// Update replaces the description of the participant that has the same id.
type Update struct {
	Session     string
	Participant controller.Participant
	Basis       Basis
	// Relatch has the addresses that its packets come from learned afresh.
	Relatch bool
	// Keys, if set, are those of its secure lines from now on. Any of ours that is given must be the one in use.
	Keys []srtp.Keys
}

// Leave removes a participant. Like End, it takes both stages in one batch.
type Leave struct {
	Ref
	Cause controller.Cause
	// Quorum, if set, ends the session if fewer than so many participants remain. That holds even if
	// this one had gone already, and the call so returns ErrNotFound.
	Quorum int
}

// Bridge puts the handset of a pre-established session into a call that this same relay controls.
// The two sessions reach each other through the relay's own ports, as two relays would.
// After an error the handset may be left with a leg, and in the call.
type Bridge struct {
	Handset Ref
	// Join describes the handset as a participant of the call, less its addresses.
	Join    Join
	Connect *mbcp.Connect
}

// SessionInfo describes a live session.
type SessionInfo struct {
	Spec         *controller.Session // must not be changed
	Participants int
	// Codecs are those that are settled: by the description, or else by a participant.
	Codecs    controller.Codecs
	Emergency *controller.Emergency // nil if there is none; must not be changed
}

// Answer is what a participant is told of its place in a session.
type Answer struct {
	controller.MemberView
	Granted bool `json:"granted,omitempty"` // this answer stands for Granted
	Preload int  `json:"preload,omitempty"` // the packets that it may send while it waits for Granted
	// Keys are for the SDP answer alone.
	Keys []srtp.Keys `json:"-"`
}

// Tap has a user's or group's sessions recorded from one time until another. It is no event,
// since nothing in a session may tell of it.
type Tap struct {
	Target   string
	From, To controller.Time
}

// MSRPEnd is one participant's MSRP session on one floor.
type MSRPEnd struct {
	Session, Who, Floor   string
	LocalPath, RemotePath string
	Private               bool
	Dial                  bool   // it is the controlling relay, which this one connects to
	Host                  string // the IP of a participant that waits to be connected to
}

// Registration is a contact at which a user can be rung by SIP.
type Registration struct {
	URI       string          `json:"uri"`
	Nick      string          `json:"nick,omitempty"`
	Contact   string          `json:"contact"`
	Source    string          `json:"source"` // the address that its REGISTER came from
	Transport string          `json:"transport"`
	Expires   controller.Time `json:"expires"`
}
