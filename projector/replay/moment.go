package replay

import (
	"fmt"
	"time"

	"github.com/talkstick/talkstick/controller"
)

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
		return fmt.Errorf("%q is neither an RFC 3339 time such as 2026-12-01T14:02:11Z "+
			"nor an offset from the start such as 12.5s", text)
	}
	*m = Moment{set: true, relative: true, offset: offset}
	return nil
}

// in returns the moment's instant in a session, or otherwise for the zero Moment.
func (m Moment) in(opened, otherwise controller.Time) controller.Time {
	switch {
	case !m.set:
		return otherwise
	case m.relative:
		return opened.Add(m.offset)
	}
	return m.instant
}

// clock formats instants in one zone.
type clock struct{ zone *time.Location }

func (c clock) format(t controller.Time, layout string) string {
	if c.zone == nil {
		return t.UTC().Format(layout)
	}
	return t.UTC().In(c.zone).Format(layout)
}

// full gives the date, time and zone. time gives only the time, for the lines below a full one.
func (c clock) full(t controller.Time) string { return c.format(t, "2006-01-02 15:04:05.000 MST") }
func (c clock) time(t controller.Time) string { return c.format(t, "15:04:05.000") }
