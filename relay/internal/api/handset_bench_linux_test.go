package api_test

import (
	"testing"
	"time"

	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// BenchmarkHeardAgain kills and restarts a relay while one Chromium talks to another. It measures from the
// relay's being ready until the listener's speaker has the speech, and so covers both pages' return.
func BenchmarkHeardAgain(b *testing.B) {
	if !relaytest.InOwnNetwork(b) {
		return
	}
	r := relaytest.StartProcess(b)
	addCrew(r)
	says := synthesise(b, "en", "All the lorries are loaded and we are rolling along the northern road now")
	var pages []handset
	for _, id := range []string{"ann", "ben"} {
		link, _ := r.Invite(id)
		h := openHandset(b, says)
		h.join(link)
		pages = append(pages, h)
	}
	talker := pages[0]
	listener := pages[1]
	talker.hold()
	awaitSpeech := func(earlier string) {
		const plays = `speakers > %s && sound.splice(0).some((sample) => sample > 1000)`
		relaytest.Eventually(b, "the speech is heard", func() bool {
			time.Sleep(20 * time.Millisecond)
			return listener.value(plays, earlier) == "true"
		})
	}
	awaitSpeech("0")
	var total, worst time.Duration
	for b.Loop() {
		earlier := listener.value("speakers")
		r.KillAndRestart()
		serving := time.Now()
		awaitSpeech(earlier)
		took := time.Since(serving)
		total += took
		worst = max(worst, took)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(total.Seconds()/float64(b.N), "mean-s")
	b.ReportMetric(worst.Seconds(), "worst-s")
}
