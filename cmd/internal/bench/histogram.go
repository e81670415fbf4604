package bench

import (
	"math"
	"time"
)

// Histogram counts durations to within one percent, in fixed memory.
type Histogram struct {
	buckets [2000]int // to about eight minutes
	Count   int
}

// Bucket i holds the durations near e^(i/bucketsPerE) microseconds.
const bucketsPerE = 100

// Add counts one duration.
func (h *Histogram) Add(d time.Duration) {
	microseconds := max(float64(d)/float64(time.Microsecond), 1)
	h.buckets[min(int(math.Round(math.Log(microseconds)*bucketsPerE)), len(h.buckets)-1)]++
	h.Count++
}

// Quantile returns the duration that a share q of those counted do not exceed, or 0 if none were.
func (h *Histogram) Quantile(q float64) time.Duration {
	left := max(int(math.Ceil(q*float64(h.Count))), 1)
	for i, n := range h.buckets {
		left -= n
		if left <= 0 {
			return time.Duration(math.Round(math.Exp(float64(i)/bucketsPerE))) * time.Microsecond
		}
	}
	return 0
}
