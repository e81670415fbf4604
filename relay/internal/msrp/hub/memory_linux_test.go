package hub_test

import (
	"os"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/talkstick/talkstick/relay/internal/msrp/hub"
)

// BenchmarkGibibyte sends 1 GiB to two recipients. Its peak covers the relay and all three handsets.
func BenchmarkGibibyte(b *testing.B) {
	r := newRig(b, hub.Config{MaxLag: 2 * time.Second}, "alice", "bob", "carol")
	alice, bob, carol := r.handset("alice"), r.handset("bob"), r.handset("carol")
	b.SetBytes(1 << 30)
	for b.Loop() {
		expectFinal(b, transfer(b, 1<<30, true, alice, bob, carol), 200, "Delivered to 2 of 2")
	}
	status, err := os.ReadFile("/proc/self/status")
	check(b, err)
	kibibytes, err := strconv.ParseFloat(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]), 64)
	check(b, err)
	peak := kibibytes / 1024
	b.ReportMetric(peak, "peak-MiB")
	if peak >= 64 {
		b.Errorf("the process peaked at %.0f MiB, want under 64", peak)
	}
}
