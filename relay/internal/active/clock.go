package active

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/talkstick/talkstick/controller"
)

// clockTolerance is the least offset that counts as a step, rather than as noise in the reading.
const clockTolerance = 250 * time.Millisecond

// clockWatch notices when the system's time parts from the journal's, as it does after a step or a
// suspend. To follow it would fire or freeze every timer, so the journal's time goes on as it
// was, and the difference is put on record for whoever needs true UTC.
type clockWatch struct {
	journal, system func() controller.Time
	record          func(ctx context.Context, detail string) error
	logger          *slog.Logger

	logged, recorded time.Duration // the offsets that the log and the handling log last got
}

func systemTime() controller.Time { return controller.TimeOf(time.Now()) }

// offset returns the system's time less the journal's. It reads them again if the thread was held up in between.
func (c *clockWatch) offset() (offset time.Duration) {
	for range 10 {
		before := c.journal()
		system := c.system()
		after := c.journal()
		offset = system.Sub(after)
		if after.Sub(before) < time.Millisecond {
			break
		}
	}
	return offset
}

func (c *clockWatch) warning() string {
	if offset := c.offset(); offset.Abs() >= clockTolerance {
		return describeOffset(offset) + "; a restart or a handover ends that"
	}
	return ""
}

func describeOffset(offset time.Duration) string {
	direction := "ahead of"
	if offset < 0 {
		direction = "behind"
	}
	return fmt.Sprintf("the system's clock is %v %s the journal's", offset.Abs().Round(time.Millisecond), direction)
}

func (c *clockWatch) check(ctx context.Context) {
	offset := c.offset()
	if (offset - c.logged).Abs() >= clockTolerance {
		c.logger.Warn("the clock was stepped, or the host suspended: " + describeOffset(offset))
		c.logged = offset
	}
	if (offset - c.recorded).Abs() < clockTolerance {
		return
	}
	if err := c.record(ctx, describeOffset(offset)); err == nil { // or else the next check tries again
		c.recorded = offset
	}
}

func (c *clockWatch) run(ctx context.Context) {
	tick := time.Tick(time.Second)
	for {
		select {
		case <-ctx.Done():
			return
		case <-tick:
			c.check(ctx)
		}
	}
}
