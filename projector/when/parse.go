// Package when reads and writes the times that people type and read. Every command and route goes through it.
//
// Whatever is written here is read back as the same instant, in any zone. A text that could mean two instants is
// never guessed at: it gets a Question. The zone database is built in, so a host needs none.
//
// Start with Parse, which takes a text apart, and then Time.Resolve, which supplies the zone and the day.
package when

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// ErrNoTime is the error for a text that has none of the forms of a time.
var ErrNoTime = errors.New("must be a time such as 14:02, 2026-12-19, 2026-12-19 14:02 or 2026-12-19T14:02:11Z")

// Question is the error for a time that is well formed, but names no one instant. It offers the answers.
type Question string

func (q Question) Error() string { return string(q) }

func ask(format string, args ...any) error { return Question(fmt.Sprintf(format, args...)) }

// Time is a time as it was typed, which may lack its day or its zone. The zero value is no time.
type Time struct {
	text         string
	date         time.Time // at midnight in UTC, if one is given
	dayWord      string    // or else today or yesterday
	clock        time.Duration
	unit         time.Duration // of its last figure
	zone         *time.Location
	abbreviation string // instead of a zone
}

const day = 24 * time.Hour

var (
	compactForm = regexp.MustCompile(`^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)`) // in the names of exported files
	// lostPlus is RFC 3339 from a URL that did not escape the sign of its offset.
	lostPlus = regexp.MustCompile(`^(\d{4}-\d\d-\d\dT[\d:.]+) (\d\d:\d\d)$`)
	// inUTCToo ends a time in an export's report.
	inUTCToo = regexp.MustCompile(` \([^()]* UTC\)$`)

	yearFirst  = regexp.MustCompile(`^(\d{4})[-/.](\d\d?)[-/.](\d\d?)`)
	yearLast   = regexp.MustCompile(`^(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)\b`)
	dayFirst   = regexp.MustCompile(`^(\d\d?) (\pL{3,9}) (\d{4})`)
	monthFirst = regexp.MustCompile(`^(\pL{3,9}) (\d\d?),? (\d{4})`)
	dayWords   = regexp.MustCompile(`(?i)^(today|yesterday)`)
	clockForm  = regexp.MustCompile(`(?i)^(?:T|,? )?(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?: ?([ap])m\b)?`)
	letters    = regexp.MustCompile(`^[A-Za-z]{2,5}$`)
)

// Parse reads a date, a time of day or both, with or without a zone.
func Parse(text string) (Time, error) {
	const longest = 120
	t := Time{text: strings.Join(strings.Fields(text), " "), unit: day}
	noTime := fmt.Errorf("%w, not %.80q", ErrNoTime, text)
	if len(t.text) > longest {
		return Time{}, noTime
	}
	rest := compactForm.ReplaceAllString(t.text, "$1-$2-${3}T$4:$5:$6")
	rest = lostPlus.ReplaceAllString(rest, "$1+$2")
	rest = inUTCToo.ReplaceAllString(rest, "")
	rest, err := t.takeDate(rest)
	if err != nil {
		return Time{}, err
	}
	rest, err = t.takeClock(rest)
	if err != nil {
		return Time{}, err
	}
	if !t.hasDay() && t.unit == day {
		return Time{}, noTime
	}
	if err := t.takeZone(strings.TrimSpace(rest)); err != nil {
		return Time{}, err
	}
	return t, nil
}

// IsZero reports whether no time was given.
func (t Time) IsZero() bool { return t.text == "" }

// NeedsDay reports whether it is only a time of day.
func (t Time) NeedsDay() bool { return !t.IsZero() && !t.hasDay() }

func (t Time) hasDay() bool { return !t.date.IsZero() || t.dayWord != "" }

// Absolute returns the time in its own zone. It reports false unless the text has a date, a time of day and
// a zone, and so means the same wherever and whenever it is read.
func (t Time) Absolute() (instant time.Time, ok bool, err error) {
	if t.date.IsZero() || t.unit == day || t.zone == nil {
		return time.Time{}, false, nil
	}
	instant, err = t.on(t.date, t.zone)
	return instant, err == nil, err
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (t *Time) UnmarshalText(text []byte) (err error) {
	*t, err = Parse(string(text))
	return err
}

// number reads digits that a pattern has matched.
func number(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

func (t *Time) takeDate(text string) (rest string, err error) {
	if m := yearFirst.FindStringSubmatch(text); m != nil {
		return text[len(m[0]):], t.setDate(number(m[1]), number(m[2]), number(m[3]))
	}
	if m := yearLast.FindStringSubmatch(text); m != nil {
		return text[len(m[0]):], t.setEitherOrder(number(m[1]), number(m[2]), number(m[3]))
	}
	if m := dayFirst.FindStringSubmatch(text); m != nil {
		return text[len(m[0]):], t.setDate(number(m[3]), monthNamed(m[2]), number(m[1]))
	}
	if m := monthFirst.FindStringSubmatch(text); m != nil {
		return text[len(m[0]):], t.setDate(number(m[3]), monthNamed(m[1]), number(m[2]))
	}
	t.dayWord = strings.ToLower(dayWords.FindString(text))
	return text[len(t.dayWord):], nil
}

func monthNamed(name string) int {
	for month := time.January; month <= time.December; month++ {
		if strings.HasPrefix(strings.ToLower(month.String()), strings.ToLower(name)) {
			return int(month)
		}
	}
	return 0
}

func (t *Time) setDate(year, month, dayOfMonth int) error {
	t.date = time.Date(year, time.Month(month), dayOfMonth, 0, 0, 0, 0, time.UTC)
	if int(t.date.Month()) != month || t.date.Day() != dayOfMonth {
		return fmt.Errorf("the calendar has no such day as in %q; a date is written 2026-12-19", t.text)
	}
	return nil
}

// setEitherOrder takes a day and a month whose order depends on the country, if only one order makes a date.
func (t *Time) setEitherOrder(a, b, year int) error {
	switch {
	case year < 100:
		return ask("which figure of %q is the year? Write the date as in 2026-12-19", t.text)
	case a != b && min(a, b) >= 1 && max(a, b) <= 12:
		return ask("is %q on %d %v or on %d %v? Write the date as %d-%02d-%02d or %d-%02d-%02d",
			t.text, a, time.Month(b), b, time.Month(a), year, b, a, year, a, b)
	}
	return t.setDate(year, min(a, b), max(a, b))
}

func (t *Time) takeClock(text string) (rest string, err error) {
	m := clockForm.FindStringSubmatch(text)
	if m == nil {
		return text, nil
	}
	hour, minute, second := number(m[1]), number(m[2]), number(m[3])
	fraction, _ := time.ParseDuration("0." + cmp.Or(m[4], "0") + "s") // the pattern has checked it
	valid := minute < 60 && second < 60
	if half := strings.ToLower(m[5]); half != "" {
		valid = valid && hour >= 1 && hour <= 12
		hour %= 12
		if half == "p" {
			hour += 12
		}
	}
	t.clock = time.Duration((hour*60+minute)*60+second)*time.Second + fraction
	if !valid || t.clock > day { // 24:00 is the end of a day
		return "", fmt.Errorf("the clock has no such time as in %q", t.text)
	}
	isRFC3339 := strings.EqualFold(m[0][:1], "T")
	switch {
	case m[3] == "":
		t.unit = time.Minute
	case m[4] == "":
		t.unit = time.Second
	case len(m[4]) == 3 && !isRFC3339: // as Format cuts it short
		t.unit = time.Millisecond
	default:
		t.unit = time.Microsecond
	}
	return text[len(m[0]):], nil
}

func (t *Time) takeZone(text string) (err error) {
	switch {
	case text == "":
	case letters.MatchString(text) && !isUTC(text):
		t.abbreviation = strings.ToUpper(text)
	default:
		t.zone, err = LoadZone(text)
	}
	return err
}
