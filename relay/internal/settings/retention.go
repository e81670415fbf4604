package settings

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/talkstick/talkstick/relay/internal/desk"
)

// Retention says how long the journal keeps things. By default it keeps them for ever.
type Retention struct {
	Metadata   string `json:"metadata"`
	Content    string `json:"content"`
	LowDiskMiB *int   `json:"low_disk_mib"`
}

// Policy returns the periods of signing and keeping.
func (s *Settings) Policy() (p desk.Policy, err error) {
	var metadataErr, contentErr error
	p.Checkpoints = cmp.Or(s.Checkpoints.Value(), 30*time.Second)
	if s.NATS != "" {
		p.StreamKeeps = s.Cluster.Keep.Value()
	}
	p.Metadata, metadataErr = parsePeriod("retention.metadata", s.Retention.Metadata)
	p.Content, contentErr = parsePeriod("retention.content", s.Retention.Content)
	switch {
	case s.Checkpoints < 0 || p.Checkpoints < 100*time.Millisecond || p.Checkpoints > time.Hour:
		err = invalid("checkpoints", "must be from 100ms to 1h")
	case p.Metadata > 0 && p.Content > p.Metadata:
		err = invalid("retention.content", "cannot be longer than retention.metadata, since content is erased with its session")
	}
	return p, cmp.Or(metadataErr, contentErr, err, checkRange("retention.low_disk_mib", *s.Retention.LowDiskMiB, 1<<30))
}

// parsePeriod takes days as well. It refuses m alone: someone who meant months would lose everything within minutes.
func parsePeriod(field, written string) (time.Duration, error) {
	const mostDays = 100 * 366
	text := strings.ToLower(strings.TrimSpace(written))
	if text == "" {
		return 0, nil
	}
	period, err := time.ParseDuration(text)
	if number, inDays := strings.CutSuffix(text, "d"); inDays {
		var days int
		if days, err = strconv.Atoi(number); days > 0 && days <= mostDays {
			period = time.Duration(days) * 24 * time.Hour
		}
	}
	if err != nil || period < time.Second || strings.HasSuffix(text, "m") {
		return 0, invalid(field, "%.80q is not a period in days, hours or seconds, such as 90d or 12h; leave it out to keep for ever", written)
	}
	return period, nil
}
