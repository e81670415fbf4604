package driver

import (
	"time"

	"github.com/talkstick/talkstick/controller"
)

// SteadyClock returns a clock that starts at the wall time and then follows the monotonic
// clock, so that setting the system's time neither fires nor freezes any timer.
func SteadyClock() func() controller.Time {
	start := time.Now()
	origin := controller.TimeOf(start)
	return func() controller.Time { return origin.Add(time.Since(start)) }
}
