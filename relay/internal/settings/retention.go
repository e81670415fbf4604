package settings

import (
	"cmp"
	"strings"
	"time"

	"github.com/talkstick/talkstick/controller"
)

// Retention says how often the journal is signed, and how long it keeps things. A period of zero is for ever.
type Retention struct {
	Checkpoints time.Duration
	Metadata    time.Duration
	Content     time.Duration
	LowDiskMiB  int // the free space below which the relay warns
}

type retentionSection struct {
	Metadata   string `json:"metadata"`
	Content    string `json:"content"`
	LowDiskMiB *int   `json:"low_disk_mib"`
}

const (
	defaultCheckpoints = 30 * time.Second
	defaultLowDiskMiB  = 1024
)

func (f *file) parseRetention() (r Retention, err error) {
	r.Checkpoints = f.Checkpoints.Value()
	if r.Checkpoints == 0 {
		r.Checkpoints = defaultCheckpoints
	}
	r.LowDiskMiB = *cmp.Or(f.Retention.LowDiskMiB, new(defaultLowDiskMiB))
	r.Metadata, err = parsePeriod("retention.metadata", f.Retention.Metadata)
	if err != nil {
		return r, err
	}
	r.Content, err = parsePeriod("retention.content", f.Retention.Content)
	if err != nil {
		return r, err
	}
	switch {
	case f.Checkpoints < 0 || r.Checkpoints < 100*time.Millisecond || r.Checkpoints > time.Hour:
		return r, invalid("checkpoints", "must be from 100ms to 1h")
	case r.Metadata > 0 && r.Content > r.Metadata:
		return r, invalid("retention.content",
			"cannot be longer than retention.metadata, since content is erased with its session")
	}
	return r, checkRange("retention.low_disk_mib", r.LowDiskMiB, 1<<30)
}

// parsePeriod reads a duration. It refuses one that ends in m:
// someone who meant months would lose everything within minutes.
func parsePeriod(field, written string) (time.Duration, error) {
	text := strings.ToLower(strings.TrimSpace(written))
	if text == "" {
		return 0, nil
	}
	period, err := controller.ParseDuration(text)
	if err != nil || period < time.Second || strings.HasSuffix(text, "m") {
		return 0, invalid(field, "%.80q is not a period in days, hours or seconds, such as 90d or 12h; "+
			"leave it out to keep for ever", written)
	}
	return period, nil
}
