package relay

import (
	"context"
	"fmt"
	"time"

	"github.com/talkstick/talkstick/relay/internal/local"
)

// diskWarning says that the data folder's disk is nearly full, or else nothing.
func (r *relay) diskWarning() string {
	free, known := local.FreeSpace(r.settings.Data)
	if !known || free>>20 >= uint64(r.settings.Retention.LowDiskMiB) {
		return ""
	}
	return fmt.Sprintf("the journal's disk has %d MiB free; once it is full, nobody is granted the floor", free>>20)
}

func (r *relay) watchDisk(ctx context.Context) {
	r.metrics.GaugeFunc("disk_free_bytes", "Free space on the journal's disk.", func() float64 {
		free, _ := local.FreeSpace(r.settings.Data)
		return float64(free)
	})
	go func() {
		var warned time.Time
		for tick := time.Tick(10 * time.Second); ; {
			if warning := r.diskWarning(); warning != "" && time.Since(warned) > time.Hour {
				r.logger.Warn("low disk space: " + warning + ". Make room, or set a retention period")
				warned = time.Now()
			}
			select {
			case <-ctx.Done():
				return
			case <-tick:
			}
		}
	}()
}
