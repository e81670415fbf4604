// Package projector rebuilds sessions from a journal. A restart, a standby, the API and a
// replay all get their state here, from the reducers that made the decisions in the first place.
//
// Only events change a session's state. A recorded action is compared with what today's reducer decides,
// and a difference is reported rather than refused. Start with Session.Apply, then Load and Replay.
package projector

import (
	"fmt"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/client"
	"github.com/talkstick/talkstick/controller/floor"
	"github.com/talkstick/talkstick/controller/participating"
	"github.com/talkstick/talkstick/journal"
)

// NewMachine returns the reducer for a role.
func NewMachine(role controller.Role) (controller.Machine, error) {
	switch role {
	case controller.Controlling:
		return floor.New(), nil
	case controller.Participating:
		return participating.New(), nil
	case controller.Client:
		return client.New(), nil
	}
	return nil, fmt.Errorf("%w: this build does not know the role %q", journal.ErrNewerFormat, role)
}

// Session is a session as of some entry. The zero value is ready for entry 1.
type Session struct {
	Machine controller.Machine
	Seq     uint64          // of the last entry applied
	At      controller.Time // of that entry
	Rules   int             // the revision of the reducers that last ran it live
	Stopped bool            // its relay stopped cleanly, and none has resumed it yet
	Broken  bool            // a reducer panicked, so Machine is not to be trusted
	// SnapshotSeq is the entry that it was loaded at, or 0 if it was replayed from its start.
	SnapshotSeq uint64

	outcome controller.Outcome
	check   check
}

// Apply takes the session's next entry: it steps the reducer with an event, and compares a recorded action
// with what the reducer decided.
func (s *Session) Apply(e *journal.Entry) error {
	if Restates(e) {
		return s.restart(e)
	}
	s.Seq = e.Seq
	s.At = e.At
	if e.Action != nil {
		s.check.recorded = append(s.check.recorded, *e.Action)
	}
	ev := e.Event
	if ev == nil {
		return nil
	}
	s.check.compare(&s.outcome)
	if err := s.prepare(ev); err != nil {
		return err
	}
	s.check.begin(e)
	s.outcome.Reset()
	s.step(ev)
	return nil
}

// Outcome returns what today's rules made of the last event. The next event overwrites it.
func (s *Session) Outcome() *controller.Outcome { return &s.outcome }

var errNeverOpened = fmt.Errorf("%w: the session does not begin by opening", journal.ErrDamaged)

func (s *Session) prepare(ev *controller.Event) (err error) {
	s.Stopped = ev.Cause == controller.RelayStopped
	if ev.Rules != 0 {
		s.Rules = ev.Rules
	}
	switch {
	case s.Machine == nil && (ev.Kind != controller.Open || ev.Session == nil):
		return errNeverOpened
	case s.Machine == nil:
		s.Machine, err = NewMachine(ev.Session.Role)
	case ev.Gap != nil && ev.Gap.State != nil:
		err = s.restore(ev.Gap.State)
	}
	return err
}

func (s *Session) step(ev *controller.Event) {
	defer func() {
		if p := recover(); p != nil {
			s.Broken = true
			s.check.panicked = fmt.Sprint(p)
		}
	}()
	s.Machine.Step(ev, &s.outcome)
}

func (s *Session) restore(state []byte) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("%w: a snapshot does not hold together: %v", journal.ErrDamaged, p)
		}
	}()
	return s.Machine.Restore(func(into any) error { return journal.Unmarshal(state, into) })
}
