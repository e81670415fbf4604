// Package tuning sets Go's scheduler and garbage collector up for a process that is a relay and nothing else.
// Both aim at a short wait for a grant. GOMAXPROCS and GOGC, where they are set, are left to decide.
package tuning

import (
	"context"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	// leastProcessors matters on a small host. The reader, the senders and the committer spend their time in
	// system calls, and the Go scheduler can take 10 ms to notice that one of them keeps another from running.
	leastProcessors = 4

	// To collect a heap of largeHeap or more takes long enough to delay grants. So such a heap may grow for
	// collectEvery between two collections, by maxHeadroom at most, where Go would only let it double.
	largeHeap    = 32 << 20
	maxHeadroom  = 256 << 20
	collectEvery = 20 * time.Second

	defaultPercent = 100
	sampleEvery    = 2 * time.Second
)

// ForRelay returns at once, and paces the collector until ctx is done.
func ForRelay(ctx context.Context) {
	if os.Getenv("GOMAXPROCS") == "" && runtime.GOMAXPROCS(0) < leastProcessors {
		runtime.GOMAXPROCS(leastProcessors)
	}
	if os.Getenv("GOGC") == "" {
		go paceCollector(ctx)
	}
}

func paceCollector(ctx context.Context) {
	ticker := time.NewTicker(sampleEvery)
	defer ticker.Stop()
	percent := defaultPercent
	_, allocatedBefore := readHeap()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		live, allocated := readHeap()
		wanted := gcPercent(live, allocated-allocatedBefore)
		allocatedBefore = allocated
		if wanted != percent { // to set it stops the world
			percent = wanted
			debug.SetGCPercent(percent)
		}
	}
}

// readHeap returns the bytes that the last collection kept, and all that have ever been allocated.
func readHeap() (live, allocated uint64) {
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(samples)
	return samples[0].Value.Uint64(), samples[1].Value.Uint64()
}

// gcPercent returns GOGC for a heap that has gained so many bytes in one sample. It goes in steps, so that a steady
// load does not change it.
func gcPercent(live, gained uint64) int {
	const step = 50
	if live < largeHeap {
		return defaultPercent
	}
	headroom := min(gained*uint64(collectEvery/sampleEvery), maxHeadroom)
	percent := int(100 * headroom / live)
	return max(percent-percent%step, defaultPercent)
}
