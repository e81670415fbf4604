// Package ratelimit limits the rate of events by the generic cell rate algorithm (ITU-T I.371).
//
// A Limiter is eight bytes and reads no clock, so the engine keeps one for every channel of every
// participant, and a simulated run repeats exactly. Times are durations since any fixed origin.
// The caller does the locking. Start reading at Limiter.Allow.
package ratelimit

import "time"

// Rate is a sustained rate with a burst allowance.
type Rate struct {
	Interval  time.Duration // between events at the sustained rate
	Tolerance time.Duration // how far ahead of that schedule a sender may run
}

// Every returns the rate of one event per interval, of which burst may come at once.
func Every(interval time.Duration, burst int) Rate {
	return Rate{Interval: interval, Tolerance: time.Duration(burst-1) * interval}
}

// Limiter holds one sender to a rate. The zero value has its whole burst to spend.
type Limiter struct {
	paidUntil time.Duration // when the next event is due at the sustained rate
}

// Allow charges for one event and reports true, unless that event is over the rate.
func (l *Limiter) Allow(now time.Duration, rate Rate) bool {
	if l.Wait(now, rate) > 0 {
		return false
	}
	l.Charge(now, rate, 1)
	return true
}

// Wait returns how long it is until an event would be allowed.
func (l *Limiter) Wait(now time.Duration, rate Rate) time.Duration {
	return max(l.paidUntil-now-rate.Tolerance, 0)
}

// Charge counts events whether or not they were allowed. A negative count is a refund.
func (l *Limiter) Charge(now time.Duration, rate Rate, events int) {
	l.paidUntil = max(l.paidUntil, now) + time.Duration(events)*rate.Interval
}
