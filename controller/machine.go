// Package controller is the vocabulary of Talkstick's rules: the events that go into a
// reducer, the actions that come out, and the descriptions of sessions and participants.
//
// The reducers are in the sub-packages. Nothing here or there does I/O, reads a clock, draws
// a random number, starts a goroutine or depends on map order, so the same events always
// give the same state and the same actions.
//
// The JSON names of these types are also their names in the journal. They never change.
//
// Start with Machine, Event and Action. Package floor is the reducer that decides who talks.
package controller

// Rules is the revision of the reducers' behaviour. A change that makes old events give
// other actions raises it, so that a session which outlives the change records its state.
const Rules = 2

// Machine is the reducer of one session. Its first event is Open.
type Machine interface {
	// Step applies one event and adds what follows from it to out.
	// It keeps nothing that ev.Packet points to, so the caller may reuse that.
	Step(ev *Event, out *Outcome)
	// Due returns the timer that runs out first.
	Due() (Deadline, bool)
	// Session returns the session's description, which the caller must not change.
	Session() *Session
	// Member finds a participant by id.
	Member(id string) (MemberView, bool)
	// Floor describes one of the session's floors, without the cost of a View. The first has no id.
	Floor(id string) FloorStatus
	// View describes the present state.
	View() View
	// Snapshot returns a pointer to plain data that holds the whole state, for encoding at once.
	Snapshot() any
	// Restore replaces the state by the snapshot that decode writes to its argument.
	Restore(decode func(into any) error) error
}

// Deadline is a running timer.
type Deadline struct {
	Timer Timer  `json:"timer"`
	Floor string `json:"floor,omitempty"`
	Who   string `json:"who,omitempty"` // set for a participant's own timer
	Since Time   `json:"since"`
	At    Time   `json:"at"`
}

// Event returns the event that journals the timer's firing at now.
func (d Deadline) Event(now Time) Event {
	return Event{Kind: TimerFired, At: now, Timer: d.Timer, Floor: d.Floor, Who: d.Who}
}

// Buffering is a Machine that can give a packet the fate Buffered.
type Buffering interface {
	// Listeners returns those who would hear a buffered packet if it went out now.
	Listeners(floor, channel string) []string
}
