package transcript

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Line is an input line: bare words and key=value pairs, where a value may be in Go's quotes.
// Each read takes its argument off the line, and the first fault is kept for Err.
type Line struct {
	args []string
	err  error
}

var argPattern = regexp.MustCompile(`(?:"(?:[^"\\]|\\.)*"|\S)+`)

// NewLine splits text into its arguments.
func NewLine(text string) *Line { return &Line{args: argPattern.FindAllString(text, -1)} }

// Err returns the first fault, or else names an argument that nobody read.
func (l *Line) Err() error {
	if l.err == nil && len(l.args) > 0 {
		return fmt.Errorf("%s means nothing here", l.args[0])
	}
	return l.err
}

// Failf records a fault.
func (l *Line) Failf(format string, args ...any) {
	if l.err == nil {
		l.err = fmt.Errorf(format, args...)
	}
}

// Word takes the first argument, or returns "" if none is left.
func (l *Line) Word() string {
	if len(l.args) == 0 {
		return ""
	}
	return l.take(0)
}

// Flag takes a bare word and reports whether it was there.
func (l *Line) Flag(word string) bool {
	i := slices.Index(l.args, word)
	if i >= 0 {
		l.take(i)
	}
	return i >= 0
}

// Has reports whether key has a value, without taking it.
func (l *Line) Has(key string) bool { return l.index(key) >= 0 }

// Text takes the value of key.
func (l *Line) Text(key, fallback string) string {
	return value(l, key, fallback, func(s string) (string, error) {
		if strings.HasPrefix(s, `"`) {
			return strconv.Unquote(s)
		}
		return s, nil
	})
}

// Int takes the value of key as a number.
func (l *Line) Int(key string, fallback int) int { return value(l, key, fallback, strconv.Atoi) }

// Duration takes the value of key as a Go duration.
func (l *Line) Duration(key string, fallback time.Duration) time.Duration {
	return value(l, key, fallback, time.ParseDuration)
}

func value[T any](l *Line, key string, fallback T, parse func(string) (T, error)) T {
	i := l.index(key)
	if i < 0 {
		return fallback
	}
	v, err := parse(l.take(i)[len(key)+1:])
	if err != nil {
		l.Failf("%s: %w", key, err)
	}
	return v
}

func (l *Line) index(key string) int {
	return slices.IndexFunc(l.args, func(arg string) bool { return strings.HasPrefix(arg, key+"=") })
}

func (l *Line) take(i int) string {
	arg := l.args[i]
	l.args = slices.Delete(l.args, i, i+1)
	return arg
}
