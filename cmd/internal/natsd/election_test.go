package natsd

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

// A variable that nats-server has renamed or dropped reads as zero here.
func TestNATSStillHasTheTimersThatAreShortened(t *testing.T) {
	for _, timer := range raftTimers(time.Second) {
		if *timer.variable != timer.stock {
			t.Errorf("%s is %v, not %v: read this release's raft.go, mend election.go, "+
				"and run the failover benchmarks of docs/performance.md", timer.name, *timer.variable, timer.stock)
		}
	}
}

// standIns are the timers with variables of their own, since the real ones belong to every test's server.
func standIns(timeout time.Duration) []raftTimer {
	timers := raftTimers(timeout)
	for i := range timers {
		timers[i].variable = new(timers[i].stock)
	}
	return timers
}

func valuesOf(timers []raftTimer) string {
	var values []time.Duration
	for _, timer := range timers {
		values = append(values, *timer.variable)
	}
	return fmt.Sprint(values)
}

func TestTimersAreShortenedAndNeverLengthened(t *testing.T) {
	for timeout, want := range map[time.Duration]string{
		200 * time.Millisecond: "[200ms 400ms 25ms 100ms 40ms]",
		4 * time.Second:        "[4s 8s 100ms 800ms 800ms]",
	} {
		timers := standIns(timeout)
		check(t, shorten(timers))
		if got := valuesOf(timers); got != want {
			t.Errorf("%v gives %s", timeout, got)
		}
	}
}

func TestOneUnexpectedTimerLeavesAllAlone(t *testing.T) {
	timers := standIns(200 * time.Millisecond)
	*timers[4].variable = 2 * time.Second
	before := valuesOf(timers)
	err := shorten(timers)
	if !strings.Contains(fmt.Sprint(err), "hbInterval is 2s") || valuesOf(timers) != before {
		t.Errorf("it gives %v, and leaves %s", err, valuesOf(timers))
	}
}
