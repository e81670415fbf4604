package ratelimit

import (
	"testing"
	"time"
)

var tenASecond = Every(100*time.Millisecond, 3)

func allowedAt(l *Limiter, now time.Duration) (events int) {
	for l.Allow(now, tenASecond) {
		events++
	}
	return events
}

func TestBurstIsAllowedAtOnceAndThenOnlyTheRate(t *testing.T) {
	var l Limiter
	for _, step := range []struct {
		now  time.Duration
		want int
	}{{0, 3}, {99 * time.Millisecond, 0}, {100 * time.Millisecond, 1}, {300 * time.Millisecond, 2}, {time.Hour, 3}} {
		if got := allowedAt(&l, step.now); got != step.want {
			t.Errorf("at %v, %d events are allowed; want %d", step.now, got, step.want)
		}
	}
}

func TestDebtMustBeWaitedOut(t *testing.T) {
	var l Limiter
	l.Charge(0, tenASecond, 12)
	wait := l.Wait(0, tenASecond)
	if wait != time.Second {
		t.Fatalf("the wait is %v", wait)
	}
	if allowedAt(&l, wait-1) != 0 || allowedAt(&l, wait) != 1 {
		t.Error("the first event is not allowed exactly when the wait ends")
	}
}
