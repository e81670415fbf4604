package main

import (
	"encoding/json"
	"testing"

	"github.com/talkstick/talkstick/cmd/internal/bench"
)

func TestBenchCountsWhatTheRelaySentAndEndsItsSessions(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	var report bench.Report
	// A machine busy enough to delay a packet by a second makes it count as lost, so such a run is repeated.
	eventually(t, "a run delivers every packet", func() bool {
		run := talkstick(t, "bench", "--api", r.url,
			"--groups", "3", "--size", "4", "--duration", "200ms", "--format", "json")
		if err := json.Unmarshal([]byte(run.stdout), &report); err != nil {
			t.Fatalf("%v: %+v", err, run)
		}
		if report.Sent != 30 || report.Expected != 90 || (run.status == 0) != (report.Delivered == 90) {
			t.Fatalf("%+v, and exit %d", report, run.status)
		}
		return report.Delivered == 90
	})
	if report.LossPercent != 0 || report.Delay.Max == 0 || report.RequestToGranted.Max == 0 {
		t.Errorf("the report lacks its figures: %+v", report)
	}
	if sent := r.metric("packets_sent_total"); sent < 90 {
		t.Errorf("the relay has sent only %v packets", sent)
	}
	if live := r.metric("sessions"); live != 0 {
		t.Errorf("%v sessions are left", live)
	}
	talkstick(t, "bench", "--size", "1").failsWith(t, 2, "--size")
}
