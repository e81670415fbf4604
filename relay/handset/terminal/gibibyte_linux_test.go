package terminal_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// BenchmarkGibibyte sends a file of 1 GiB from one handset to two others, each a process of its
// own, and reports the relay's peak resident size.
func BenchmarkGibibyte(b *testing.B) {
	const size, bar = 1 << 30, 64
	r := relaytest.StartProcess(b)
	file := relaytest.FileWith(b, "large", "")
	relaytest.Must(b, os.Truncate(file, size))
	r.Open(relaytest.MessageSession())
	r.StartHandset("bob")
	r.StartHandset("carol")
	b.SetBytes(size)
	for b.Loop() {
		alice := r.RunHandset("alice", "--send", file)
		alice.Succeeds(b)
		relaytest.Contains(b, alice.Stderr, "Delivered to 2 of 2")
	}
	for _, recipient := range []string{"bob", "carol"} {
		relaytest.Eventually(b, recipient+" has saved it", func() bool {
			info, err := os.Stat(filepath.Join(r.Data, "..", recipient, "large"))
			return err == nil && info.Size() == size
		})
	}
	var kibibytes float64
	_, line, _ := strings.Cut(string(relaytest.ContentOf(b, fmt.Sprintf("/proc/%d/status", r.Pid()))), "VmHWM:")
	_, err := fmt.Sscan(line, &kibibytes)
	relaytest.Must(b, err)
	b.ReportMetric(kibibytes/1024, "relay-peak-MiB")
	if kibibytes/1024 >= bar {
		b.Errorf("the relay peaked at %.0f MiB, want under %d", kibibytes/1024, bar)
	}
}
