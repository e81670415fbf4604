package relay

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/talkstick/talkstick/controller"
)

// clockTolerance is beyond what a stalled thread can add to a reading that is taken again.
const clockTolerance = 250 * time.Millisecond

// clockWatch notices when the system's time parts from the journal's, as it does after a step or a
// suspend. To follow it would fire or freeze every timer, so the journal's time goes on as it
// was, and the difference is put on record for whoever needs true UTC.
type clockWatch struct {
	journal, system func() controller.Time
	record          func(ctx context.Context, detail string) error
	logger          *slog.Logger

	logged, recorded time.Duration
}

func systemTime() controller.Time { return controller.TimeOf(time.Now()) }

// offset returns the system's time less the journal's.
func (c *clockWatch) offset() (offset time.Duration) {
	for range 10 {
		before, system, after := c.journal(), c.system(), c.journal()
		if offset = system.Sub(after); after.Sub(before) < time.Millisecond {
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
	if (offset-c.recorded).Abs() >= clockTolerance && c.record(ctx, describeOffset(offset)) == nil {
		c.recorded = offset
	}
}

func (c *clockWatch) run(ctx context.Context) {
	for tick := time.Tick(time.Second); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
			c.check(ctx)
		}
	}
}

// watchClock watches the clock of a term as active relay, until stop is called.
func (r *relay) watchClock(journal func() controller.Time) (stop func()) {
	watch := &clockWatch{journal: journal, system: systemTime, record: r.desk.ClockStepped, logger: r.logger}
	ctx, cancel := context.WithCancel(context.Background())
	r.clock.Store(watch)
	go watch.run(ctx)
	return func() { cancel(); r.clock.CompareAndSwap(watch, nil) }
}

func (r *relay) clockOffset() float64 {
	if watch := r.clock.Load(); watch != nil {
		return watch.offset().Seconds()
	}
	return 0
}

func (r *relay) clockWarning() string {
	if watch := r.clock.Load(); watch != nil {
		return watch.warning()
	}
	return ""
}
