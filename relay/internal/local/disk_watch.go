package local

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/talkstick/talkstick/relay/internal/metrics"
)

// DiskWatch notices when the data folder's disk is nearly full.
type DiskWatch struct {
	Dir    string
	LowMiB int // the free space below which it warns
}

// FreeBytes returns 0 where that is not known.
func (w DiskWatch) FreeBytes() float64 {
	free, _ := FreeSpace(w.Dir)
	return float64(free)
}

// Warning says that the disk is nearly full, or else nothing.
func (w DiskWatch) Warning() string {
	free, known := FreeSpace(w.Dir)
	if !known || free>>20 >= uint64(w.LowMiB) {
		return ""
	}
	shown := uint64(metrics.CoarseFreeSpace(float64(free))) >> 20 // /healthz needs no token
	return fmt.Sprintf("the journal's disk has %d MiB free; once it is full, nobody is granted the floor", shown)
}

// Run logs the warning, once an hour at most, until ctx is done.
func (w DiskWatch) Run(ctx context.Context, logger *slog.Logger) {
	var lastWarned time.Time
	tick := time.Tick(10 * time.Second)
	for {
		if warning := w.Warning(); warning != "" && time.Since(lastWarned) > time.Hour {
			logger.Warn("low disk space: " + warning + ". Make room, or set a retention period")
			lastWarned = time.Now()
		}
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
	}
}
