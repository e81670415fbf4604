package when

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/talkstick/talkstick/controller"
)

// Period runs from one instant to another, both included. What a typed time means is one: 14:02 is a minute,
// and a date is a day.
type Period struct{ From, To controller.Time }

// Length returns how long it lasts.
func (p Period) Length() time.Duration { return p.To.Sub(p.From) + time.Microsecond }

// Context supplies what a typed time leaves out.
type Context struct {
	Zone *time.Location // UTC if nil
	Now  time.Time
	// Active are the periods in which something happened, which give a time of day its day. With none, that is today.
	Active []Period
}

// slack is how far outside a period a remembered time of day may lie, and still fit it.
const slack = time.Minute

// Resolve returns what a time means, or a Question. No time gives the zero Period.
func (t Time) Resolve(c Context) (Period, error) {
	if t.IsZero() {
		return Period{}, nil
	}
	zone := t.zoneIn(c)
	date, err := t.dateIn(c)
	if err != nil {
		return Period{}, err
	}
	if t.unit == day {
		return Period{startOf(date, zone), startOf(date.Add(day), zone) - 1}, t.checkAbbreviation(date.In(zone))
	}
	instant, err := t.on(date, zone)
	if err != nil {
		return Period{}, err
	}
	from := controller.TimeOf(instant)
	return Period{from, from.Add(t.unit) - 1}, nil
}

// Between resolves the two ends of a stretch of time, either of which may be no time. An end without a day takes
// it from the other, so 23:50 to 00:10 is twenty minutes.
func Between(from, to Time, c Context) (first, last Period, err error) {
	if from.NeedsDay() && to.hasDay() {
		last, err = to.Resolve(c)
		if err != nil {
			return first, last, err
		}
		first, err = from.beside(last.To, -1, c)
		return first, last, err
	}
	if from.NeedsDay() && to.NeedsDay() { // a day fits if anything happened between the two
		c.Active = slices.Clone(c.Active)
		for i := range c.Active {
			c.Active[i].From = c.Active[i].From.Add(-(to.clock - from.clock + day) % day)
		}
	}
	first, err = from.Resolve(c)
	if err != nil {
		return first, last, err
	}
	if to.NeedsDay() && !from.IsZero() {
		last, err = to.beside(first.From, +1, c)
	} else {
		last, err = to.Resolve(c)
	}
	return first, last, err
}

// beside resolves a time of day that should lie after (+1) or before (-1) another. Only a short stretch runs past
// midnight: 15:00 to 14:00 is more likely a mistake than 23 hours, and is left reversed for the caller to refuse.
func (t Time) beside(other controller.Time, direction time.Duration, c Context) (Period, error) {
	wall := wallClock(In(other, t.zoneIn(c)))
	t.date = wall.Truncate(day)
	if t.date.Add(t.clock).Sub(wall)*direction <= -day/2 {
		t.date = t.date.Add(direction * day)
	}
	return t.Resolve(c)
}

func (t Time) zoneIn(c Context) *time.Location { return cmp.Or(t.zone, c.Zone, time.UTC) }

// wallClock returns what the clocks show at an instant, as if that were in UTC.
func wallClock(t time.Time) time.Time {
	_, offset := t.Zone()
	return t.UTC().Add(time.Duration(offset) * time.Second)
}

func dateOf(t time.Time) time.Time { return wallClock(t).Truncate(day) }

// instants returns those at which a zone's clocks show a time: none in the hour that they skip,
// and two in the hour that they repeat.
func instants(wall time.Time, zone *time.Location) (found []time.Time) {
	for _, around := range []time.Duration{-day, 0, day} {
		_, offset := wall.Add(around).In(zone).Zone()
		instant := wall.Add(-time.Duration(offset) * time.Second).In(zone)
		if wallClock(instant).Equal(wall) && !slices.ContainsFunc(found, instant.Equal) {
			found = append(found, instant)
		}
	}
	return found
}

// changeNear returns the instant at which the clocks skip a time.
func changeNear(wall time.Time, zone *time.Location) time.Time {
	_, change := wall.Add(-day).In(zone).ZoneBounds()
	return change
}

func startOf(date time.Time, zone *time.Location) controller.Time {
	if found := instants(date, zone); len(found) > 0 {
		return controller.TimeOf(found[0])
	}
	return controller.TimeOf(changeNear(date, zone)) // some zones skip midnight
}

// on returns the instant at which it is that time on a date.
func (t Time) on(date time.Time, zone *time.Location) (time.Time, error) {
	wall := date.Add(t.clock)
	found := instants(wall, zone)
	layout := t.layout()
	if len(found) == 0 {
		change := changeNear(wall, zone)
		return time.Time{}, ask("the clocks skipped %q when they went forward; do you mean %s or %s?", t.text,
			withOffsetOf(wall, change.Add(-time.Second), layout), withOffsetOf(wall, change, layout))
	}
	if t.abbreviation != "" {
		i := slices.IndexFunc(found, func(instant time.Time) bool { return t.checkAbbreviation(instant) == nil })
		return found[max(i, 0)], t.checkAbbreviation(found[max(i, 0)])
	}
	if len(found) > 1 {
		return time.Time{}, ask("%q came twice, as the clocks went back; do you mean %s or %s?", t.text,
			withOffset(found[0], layout), withOffset(found[1], layout))
	}
	return found[0], nil
}

// layout writes the answers to a question as finely as the time was given.
func (t Time) layout() string {
	if t.unit >= time.Minute {
		return "2006-01-02 15:04"
	}
	return "2006-01-02 15:04:05.999999"
}

// withOffsetOf writes what a clock shows, with the offset that held at some instant.
func withOffsetOf(wall, instant time.Time, layout string) string {
	_, offset := instant.Zone()
	return withOffset(wall.Add(-time.Duration(offset)*time.Second).In(time.FixedZone("", offset)), layout)
}

// checkAbbreviation takes one only if the reader's own zone goes by it at that instant.
func (t Time) checkAbbreviation(instant time.Time) error {
	if own, _ := instant.Zone(); t.abbreviation == "" || t.abbreviation == own {
		return nil
	}
	return ask("which zone is %s in %q? An abbreviation may stand for several; "+
		"give an offset such as +01:00, or a name such as Europe/Oslo", t.abbreviation, t.text)
}

func (t Time) dateIn(c Context) (time.Time, error) {
	zone := t.zoneIn(c)
	today := dateOf(c.Now.In(zone))
	switch {
	case !t.date.IsZero():
		return t.date, nil
	case t.dayWord == "yesterday":
		return today.Add(-day), nil
	case t.dayWord == "today", len(c.Active) == 0:
		return today, nil
	}
	switch days := t.fittingDays(c.Active, zone); len(days) {
	case 0:
		return t.nearestDay(c.Active, zone), nil
	case 1:
		return days[0], nil
	default:
		return time.Time{}, t.whichDay(days)
	}
}

// mostOffered is how many days a question offers.
const mostOffered = 3

// fittingDays returns the latest days on which the time of day lies in a period, the latest first.
func (t Time) fittingDays(active []Period, zone *time.Location) (days []time.Time) {
	for _, p := range active {
		from, to := p.From.UTC().Add(-slack-t.unit), p.To.UTC().Add(slack)
		within := func(instant time.Time) bool { return !instant.Before(from) && !instant.After(to) }
		first := dateOf(from.In(zone))
		date := dateOf(to.In(zone))
		for range mostOffered + 3 { // the first and the last may not fit, and one more shows that there are others
			if !date.Before(first) && slices.ContainsFunc(instants(date.Add(t.clock), zone), within) {
				days = append(days, date)
			}
			date = date.Add(-day)
		}
	}
	slices.SortFunc(days, func(a, b time.Time) int { return b.Compare(a) })
	return slices.Compact(days)
}

// nearestDay is for a time of day at which nothing happened on any day. It picks a day of the latest period.
func (t Time) nearestDay(active []Period, zone *time.Location) time.Time {
	latest := slices.MaxFunc(active, func(a, b Period) int { return cmp.Compare(a.To, b.To) })
	from, to := wallClock(In(latest.From, zone)), wallClock(In(latest.To, zone))
	before := from.Sub(from.Truncate(day).Add(t.clock))
	after := to.Truncate(day).Add(t.clock).Sub(to)
	if before.Abs() < after.Abs() {
		return from.Truncate(day)
	}
	return to.Truncate(day)
}

func (t Time) whichDay(days []time.Time) error {
	var answers []string
	for _, date := range days[:min(len(days), mostOffered)] {
		answers = append(answers, date.Format(time.DateOnly)+" "+t.text)
	}
	if len(days) > mostOffered {
		answers = append(answers, "an earlier one")
	}
	return ask("%q fits several days; do you mean %s?", t.text, strings.Join(answers, " or "))
}
