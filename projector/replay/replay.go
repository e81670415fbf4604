// Package replay tells what happened in a session, as text for people or JSON for programs.
//
// What it shows is what the journal records, which is what was really sent. Today's reducers run
// alongside: they give the state, and any place where they would decide otherwise is reported.
// A damaged journal is told up to the damage, which is then returned as the error.
package replay

import (
	"errors"
	"fmt"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
)

// Options choose what to tell.
type Options struct {
	// At is where the replay stops. The zero value is the session's end.
	At Moment
}

// Moment is an instant, or an offset from a session's start.
type Moment struct {
	set      bool
	relative bool
	offset   time.Duration
	instant  controller.Time
}

// UnmarshalText takes RFC 3339, or a duration such as 12.5s.
func (m *Moment) UnmarshalText(text []byte) error {
	if instant, err := time.Parse(time.RFC3339, string(text)); err == nil {
		*m = Moment{set: true, instant: controller.TimeOf(instant)}
		return nil
	}
	offset, err := time.ParseDuration(string(text))
	if err != nil || offset < 0 {
		return fmt.Errorf("%q is neither an RFC 3339 time such as 2026-12-01T14:02:11Z nor an offset from the start such as 12.5s", text)
	}
	*m = Moment{set: true, relative: true, offset: offset}
	return nil
}

// In returns the moment's instant in a session; that of the zero Moment is projector.Forever.
func (m Moment) In(src journal.Source, id string) (controller.Time, error) {
	if !m.set {
		return projector.Forever, nil
	}
	var opened controller.Time
	errFound := errors.New("found")
	err := journal.Read(src, journal.SessionStream(id), 1, func(e *journal.Entry) error {
		opened = e.At
		return errFound
	})
	switch {
	case !errors.Is(err, errFound):
		return 0, err
	case m.relative:
		return opened.Add(m.offset), nil
	case m.instant < opened:
		return 0, fmt.Errorf("session %s did not open until %v, which is after %v", id, opened, m.instant)
	}
	return m.instant, nil
}
