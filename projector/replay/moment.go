package replay

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/when"
)

// Moment is a time as it was typed, or an offset from a session's start.
type Moment struct {
	set      bool
	relative bool
	offset   time.Duration
	typed    when.Time
	period   when.Period // once a group's sessions have settled what it means
}

// UnmarshalText takes any time that package when reads, or a duration such as 12.5s.
func (m *Moment) UnmarshalText(text []byte) error {
	if offset, err := controller.ParseDuration(string(text)); err == nil && offset >= 0 {
		*m = Moment{set: true, relative: true, offset: offset}
		return nil
	}
	typed, err := when.Parse(string(text))
	if errors.Is(err, when.ErrNoTime) {
		return fmt.Errorf("%w, or an offset from the start such as 12.5s, not %.80q", when.ErrNoTime, text)
	}
	if err != nil {
		return err
	}
	*m = Moment{set: true, typed: typed}
	return nil
}

// needsDay reports whether the options have a time of day that only the journal can give a day to.
func (o *Options) needsDay() bool { return o.From.typed.NeedsDay() || o.At.typed.NeedsDay() }

// periods returns what From and At mean in a session or group. One that is not set gives the zero Period.
func (o *Options) periods(opened controller.Time, active []when.Period) (from, at when.Period, err error) {
	from, at, err = when.Between(o.From.typed, o.At.typed, when.Context{Zone: o.Zone, Now: time.Now(), Active: active})
	return cmp.Or(from, o.From.in(opened)), cmp.Or(at, o.At.in(opened)), err
}

func (m Moment) in(opened controller.Time) when.Period {
	if m.relative {
		return when.Period{From: opened.Add(m.offset), To: opened.Add(m.offset)}
	}
	return m.period
}

// activePeriod is when a session was on. One that has not ended is on still, unless its journal is an old one.
func activePeriod(opened, last controller.Time, ended bool) when.Period {
	if now := controller.TimeOf(time.Now()); !ended && now.Sub(last) < 24*time.Hour {
		last = max(last, now)
	}
	return when.Period{From: opened, To: last}
}

// stopAt returns where a replay stops for a time. That is its start, so 14:00 to 14:10 is ten minutes. But a date
// takes in its day, and a time that was printed takes in the entry that it was cut short from.
func stopAt(at when.Period, opened controller.Time) controller.Time {
	if at.Length() > time.Hour || at.Length() == time.Millisecond {
		return at.To
	}
	return min(max(at.From, opened), at.To)
}

// clock formats instants in one zone.
type clock struct{ zone *time.Location }

// full gives the date, time and zone. time gives only the time, for the lines below a full one.
func (c clock) full(t controller.Time) string { return when.Format(t, c.zone) }
func (c clock) time(t controller.Time) string { return when.In(t, c.zone).Format("15:04:05.000") }

// exact is RFC 3339, to the microsecond.
func (c clock) exact(t controller.Time) string {
	return when.In(t, c.zone).Format("2006-01-02T15:04:05.000000Z07:00")
}
