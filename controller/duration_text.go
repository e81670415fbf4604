package controller

import (
	"fmt"
	"math"
	"regexp"
	"strings"
	"time"
)

// durationTerm is a number with its unit, at the start of a text.
var durationTerm = regexp.MustCompile(`^(\d+\.?\d*|\.\d+) ?([a-zµμ]+),? ?`)

// ParseDuration reads a length of time as people write it: a Go duration such as 1h30m, and also 60 s, 1d,
// 2 h 3 min or 90 days. A day is 24 hours. Months and years have no fixed length, and are refused.
func ParseDuration(text string) (time.Duration, error) {
	rest := strings.ToLower(strings.Join(strings.Fields(text), " "))
	if length, err := time.ParseDuration(rest); err == nil {
		return length, nil
	}
	var total time.Duration
	for {
		length, size := firstTerm(rest)
		if size == 0 || length > math.MaxInt64-total {
			return 0, fmt.Errorf("%.80q is not a duration such as 300ms, 60 s, 1h30m or 7d", text)
		}
		total += length
		rest = rest[size:]
		if rest == "" {
			return total, nil
		}
	}
}

// firstTerm returns the length that a text begins with, and how many bytes say it. That is 0 if none do.
func firstTerm(text string) (length time.Duration, size int) {
	term := durationTerm.FindStringSubmatch(text)
	if term == nil {
		return 0, 0
	}
	unit, times := goUnit(term[2])
	length, err := time.ParseDuration(term[1] + unit)
	if err != nil || length > math.MaxInt64/times {
		return 0, 0
	}
	return length * times, len(term[0])
}

// goUnit returns a unit as a multiple of one that package time knows.
func goUnit(written string) (unit string, times time.Duration) {
	switch written {
	case "msec", "millisecond", "milliseconds":
		return "ms", 1
	case "sec", "secs", "second", "seconds":
		return "s", 1
	case "min", "mins", "minute", "minutes":
		return "m", 1
	case "hr", "hrs", "hour", "hours":
		return "h", 1
	case "d", "day", "days":
		return "h", 24
	case "w", "week", "weeks":
		return "h", 7 * 24
	}
	return written, 1
}
