package active

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
)

func TestEachStepOfTheClockIsWarnedOfAndRecordedOnce(t *testing.T) {
	var (
		log        strings.Builder
		recorded   []string
		unwritable error
		now        controller.Time
		step       time.Duration
	)
	watch := &clockWatch{
		journal: func() controller.Time { return now }, system: func() controller.Time { return now.Add(step) },
		logger: slog.New(slog.NewTextHandler(&log, nil)),
		record: func(_ context.Context, detail string) error {
			if unwritable == nil {
				recorded = append(recorded, detail)
			}
			return unwritable
		},
	}
	for _, step = range []time.Duration{0, time.Millisecond, time.Hour, time.Hour, -3 * time.Second, 0} {
		for _, unwritable = range []error{errors.New("the disk is full"), nil} {
			now = now.Add(time.Second)
			watch.check(t.Context())
		}
		if warned := watch.warning() != ""; watch.offset() != step || warned != (step.Abs() > time.Second) {
			t.Errorf("at a step of %v, the offset is %v and the warning %q", step, watch.offset(), watch.warning())
		}
	}
	want := []string{describeOffset(time.Hour), "the system's clock is 3s behind the journal's", describeOffset(0)}
	if !slices.Equal(recorded, want) || strings.Count(log.String(), "WARN") != len(want) {
		t.Errorf("recorded %q, and logged:\n%s", recorded, &log)
	}
}
