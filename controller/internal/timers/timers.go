// Package timers keeps a reducer's running timers as deadlines in its state.
//
// A Set never reads a clock and keeps a fixed order, so the same calls always give the same Due.
package timers

import (
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
)

// Key names one timer of a session.
type Key struct {
	Timer controller.Timer
	Floor string
	Who   string
}

// KeyOf returns the key of the timer that an event says has fired.
func KeyOf(ev *controller.Event) Key { return Key{ev.Timer, ev.Floor, ev.Who} }

// Set holds only the timers that run. They are few, so a search beats a map.
type Set []controller.Deadline

func (s Set) index(k Key) int {
	for i := range s {
		if d := &s[i]; d.Timer == k.Timer && d.Floor == k.Floor && d.Who == k.Who {
			return i
		}
	}
	return -1
}

// Start starts a timer, or starts it again.
func (s *Set) Start(k Key, now controller.Time, length time.Duration) {
	if i := s.index(k); i >= 0 {
		(*s)[i].Since = now
		(*s)[i].At = now.Add(length)
		return
	}
	*s = append(*s, controller.Deadline{Timer: k.Timer, Floor: k.Floor, Who: k.Who, Since: now, At: now.Add(length)})
}

// Stop stops a timer and reports whether it was running.
func (s *Set) Stop(k Key) bool {
	i := s.index(k)
	if i >= 0 {
		*s = slices.Delete(*s, i, i+1)
	}
	return i >= 0
}

// Running reports whether a timer runs.
func (s Set) Running(k Key) bool { return s.index(k) >= 0 }

// Left returns what remains of a timer, if it runs.
func (s Set) Left(k Key, now controller.Time) (time.Duration, bool) {
	i := s.index(k)
	if i < 0 {
		return 0, false
	}
	return max(s[i].At.Sub(now), 0), true
}

// Due returns the earliest deadline; of equal ones, that which has been in the set longest.
func (s Set) Due() (controller.Deadline, bool) {
	if len(s) == 0 {
		return controller.Deadline{}, false
	}
	first := 0
	for i := range s {
		if s[i].At < s[first].At {
			first = i
		}
	}
	return s[first], true
}

// Skip moves every deadline on, as if the time from one instant to now had not passed.
func (s Set) Skip(from, now controller.Time) {
	for i := range s {
		gap := now - max(from, s[i].Since)
		s[i].Since += gap
		s[i].At += gap
	}
}

// Restart starts afresh the timers that were started at or after an instant.
func (s Set) Restart(from, now controller.Time) {
	for i := range s {
		if d := &s[i]; d.Since >= from {
			length := d.At - d.Since
			d.Since = now
			d.At = now + length
		}
	}
}
