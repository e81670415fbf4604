// Package timeline turns a session's entries into what each participant tried and what came of it.
//
// It runs no rules. Every statement describes a cause that a reducer recorded, and cites the entries that
// hold it, so it tells what was really decided even after a rule has changed.
//
// Start with the types in timeline.go, then Builder.Add. requests.go, bursts.go and media.go follow a
// controlling relay's decisions; observed.go reads the journals of handsets and participating relays.
package timeline

import (
	"github.com/talkstick/talkstick/controller"
)

// Timeline is a session as far as its journal could be read.
type Timeline struct {
	Session  controller.Session `json:"session"`
	Opened   controller.Time    `json:"opened"`
	Until    controller.Time    `json:"until"` // the time of the last entry
	Ended    bool               `json:"ended"`
	Entries  uint64             `json:"entries"`
	People   []*Person          `json:"people"`   // in the order of joining
	Attempts []*Attempt         `json:"attempts"` // in the order of beginning
	Floors   []FloorChange      `json:"floor_changes"`
	Marks    []*Mark            `json:"marks"`
	Refusals []*Refusal         `json:"refusals,omitempty"`
	// Invitations are the relay's calls to users, in order.
	Invitations []*Invitation `json:"-"`
	// ErasedUntil is the time of the last entry that retention has erased. Attempts from before are left out.
	ErasedUntil controller.Time `json:"erased_until,omitempty"`
}

// Person is an id with the URI that it joined under. Whoever rejoins so is the same person.
type Person struct {
	ID      string `json:"id"`
	URI     string `json:"uri"`
	Nick    string `json:"nick,omitempty"`
	Present []Span `json:"present"`
	Totals  Totals `json:"totals"`
	// Media tells when its media failed to get in, began to, or moved.
	Media []*Statement `json:"media,omitempty"`

	index   int
	member  controller.Participant
	byFloor map[string]*participantState // by floor
}

// Totals add up a person's attempts.
type Totals struct {
	Attempts int     `json:"attempts"`
	Talked   float64 `json:"talk_seconds"` // holding the floor
	Waits    int     `json:"waits"`
	Waited   float64 `json:"wait_seconds"`
	Denials  int     `json:"denials"`
	CutOff   int     `json:"cut_off"`
}

// Outcome is what came of an attempt.
type Outcome string

// Waiting and Talking are attempts that the journal ends in.
const (
	Talked     Outcome = "talked"
	Silent     Outcome = "silent" // granted, but nothing was sent
	CutOff     Outcome = "cut_off"
	Denied     Outcome = "denied"
	Withdrawn  Outcome = "withdrawn" // it left the queue without a grant
	Unanswered Outcome = "unanswered"
	Unheard    Outcome = "unheard" // media without the floor
	Waiting    Outcome = "waiting"
	Talking    Outcome = "talking"
)

// Attempt is one try for the floor, from the first request to the last of its consequences.
type Attempt struct {
	Person     int             `json:"person"` // an index of People
	Who        string          `json:"who"`
	Floor      string          `json:"floor,omitempty"`
	From       controller.Time `json:"from"`
	To         controller.Time `json:"to"`
	Outcome    Outcome         `json:"outcome"`
	Headline   string          `json:"headline"`
	Statements []*Statement    `json:"statements"`
	Spans      []Span          `json:"spans"`

	rank      int // orders it among others: its emergency, then its number on the floor's scale
	emergency controller.EmergencyKind
	reason    string // of its outcome, in a few words
	cause     controller.Cause
	against   *Attempt   // the burst that it was denied for
	behind    []*Attempt // those that were granted while it waited
	tallies   map[string]*tally
	voice     voice
	sent      bool // any media came while it held the floor
	presumed  bool // in local granted mode it talks, and the controlling relay has neither confirmed nor refused that
}

// Statement is one fact with its evidence.
type Statement struct {
	At      controller.Time  `json:"at"`
	Text    string           `json:"text"`
	Cause   controller.Cause `json:"cause,omitempty"`
	Entries Citation         `json:"entries"`
}

// SpanKind says what someone was doing.
type SpanKind string

// A denial is a span without length.
const (
	SpanPresent   SpanKind = "present"
	SpanWaiting   SpanKind = "waiting"
	SpanTalking   SpanKind = "talking"
	SpanRevoked   SpanKind = "revoked" // told to stop, and heard for the grace
	SpanPenalised SpanKind = "penalised"
	SpanDenied    SpanKind = "denied"
	SpanUnheard   SpanKind = "unheard"
)

// Span is a period in which someone did one thing. One that is still Open ends where the journal does.
type Span struct {
	Kind SpanKind        `json:"kind"`
	From controller.Time `json:"from"`
	To   controller.Time `json:"to"`
	Open bool            `json:"open,omitempty"`
	// Entries are given for SpanPresent, which has no statement to cite them.
	Entries Citation `json:"entries,omitempty"`
}

// FloorChange is G's state and the queue from a moment on.
type FloorChange struct {
	At     controller.Time  `json:"at"`
	Floor  string           `json:"floor,omitempty"`
	State  controller.State `json:"state"`
	Holder string           `json:"holder,omitempty"`
	Queue  []string         `json:"queue,omitempty"`
}

// MarkKind sorts what happened to the session as a whole.
type MarkKind string

// In an outage nobody serves the session, and nothing that handsets send is recorded.
const (
	MarkTimer  MarkKind = "timer"
	MarkOutage MarkKind = "outage"
	MarkDelay  MarkKind = "delay"
	MarkCall   MarkKind = "call"
	MarkEnd    MarkKind = "end"

	MarkEmergency MarkKind = "emergency" // from an alarm's start to its end
	MarkAlarm     MarkKind = "alarm"     // its acknowledgement, or its end
)

// Mark is something that the relay did or suffered, from At until To.
type Mark struct {
	Kind  MarkKind `json:"kind"`
	Label string   `json:"label"`
	Statement
	To   controller.Time `json:"to"`
	Open bool            `json:"open,omitempty"` // no relay has carried on since
	// AlertFrom is the URI behind an emergency that came as an alert. That user need not be among the People.
	AlertFrom string `json:"-"`
}
