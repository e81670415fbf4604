package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// BenchmarkGibibyte sends a file of 1 GiB from one handset to two others, each a process of its
// own, and reports the relay's peak resident size.
func BenchmarkGibibyte(b *testing.B) {
	const size, bar = 1 << 30, 64
	r, file := startRelay(b), fileWith(b, "large", "")
	must(b, os.Truncate(file, size))
	r.open(messageSession())
	r.startHandset("bob")
	r.startHandset("carol")
	b.SetBytes(size)
	for b.Loop() {
		alice := r.handset("alice", "--send", file)
		alice.succeeds(b)
		contains(b, alice.stderr, "Delivered to 2 of 2")
	}
	for _, recipient := range []string{"bob", "carol"} {
		eventually(b, recipient+" has saved it", func() bool {
			info, err := os.Stat(filepath.Join(r.data, "..", recipient, "large"))
			return err == nil && info.Size() == size
		})
	}
	var kibibytes float64
	_, line, _ := strings.Cut(string(contentOf(b, fmt.Sprintf("/proc/%d/status", r.Pid()))), "VmHWM:")
	_, err := fmt.Sscan(line, &kibibytes)
	must(b, err)
	if b.ReportMetric(kibibytes/1024, "relay-peak-MiB"); kibibytes/1024 >= bar {
		b.Errorf("the relay peaked at %.0f MiB, want under %d", kibibytes/1024, bar)
	}
}
