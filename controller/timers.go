package controller

import (
	"cmp"
	"time"
)

// Timer names a timer as the standard does.
type Timer string

// The server's timers. The standard leaves the last two to the implementation.
const (
	T1  Timer = "t1"  // end of RTP
	T2  Timer = "t2"  // stop talking
	T3  Timer = "t3"  // grace after Revoke
	T4  Timer = "t4"  // inactivity
	T7  Timer = "t7"  // Idle repeat
	T8  Timer = "t8"  // Revoke repeat, and the repeat of a grant from the queue
	T9  Timer = "t9"  // retry-after
	T15 Timer = "t15" // Connect repeat
	T16 Timer = "t16" // Disconnect repeat
	T18 Timer = "t18" // end of floor time
	T19 Timer = "t19" // start of MSRP

	TBuffer  Timer = "buffer"  // how long early media waits for a listener
	TPlayout Timer = "playout" // until the last buffered packet has gone out
)

// Timers are the lengths of a floor's timers. Those not set take their defaults.
type Timers struct {
	T1     Duration `json:"t1,omitempty"`
	T2     Duration `json:"t2,omitempty"`
	T3     Duration `json:"t3,omitempty"`
	T4     Duration `json:"t4,omitempty"`
	T7     Duration `json:"t7,omitempty"`
	T8     Duration `json:"t8,omitempty"`
	T9     Duration `json:"t9,omitempty"`
	T15    Duration `json:"t15,omitempty"`
	T16    Duration `json:"t16,omitempty"`
	T18    Duration `json:"t18,omitempty"`
	T19    Duration `json:"t19,omitempty"`
	Buffer Duration `json:"buffer,omitempty"`
}

const (
	shortestTimer = time.Millisecond
	longestTimer  = 365 * 24 * time.Hour
)

func (t *Timers) complete(sessionType SessionType) error {
	// A chat group outlives its silences.
	if sessionType == Chat {
		t.T4 = cmp.Or(t.T4, Off)
	}
	defaults := []struct {
		name    Timer
		length  *Duration
		seconds time.Duration
	}{
		{T1, &t.T1, 4}, {T2, &t.T2, 30}, {T3, &t.T3, 3}, {T4, &t.T4, 30},
		{T7, &t.T7, 1}, {T8, &t.T8, 1}, {T9, &t.T9, 5}, {T15, &t.T15, 1},
		{T16, &t.T16, 1}, {T18, &t.T18, 30}, {T19, &t.T19, 4}, {TBuffer, &t.Buffer, 15},
	}
	for _, timer := range defaults {
		*timer.length = cmp.Or(*timer.length, Duration(timer.seconds*time.Second))
		if timer.name == T4 && *timer.length == Off {
			continue
		}
		if err := checkTimer(timer.name, *timer.length); err != nil {
			return err
		}
	}
	return nil
}

func checkTimer(name Timer, length Duration) error {
	if length.Value() < shortestTimer || length.Value() > longestTimer {
		return fieldErrorf("timers."+string(name), "must be from %v to %v, not %v", shortestTimer, longestTimer, length)
	}
	return nil
}
