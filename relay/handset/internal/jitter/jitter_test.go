package jitter_test

import (
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/relay/handset/internal/jitter"
)

// A script has a character for each arrival. A letter is a packet of one sample, numbered from just
// below the wrap; a is marked. Capitals are another talker's, and a comma lets MaxDelay pass.
// What is played is written the same way, with _ for silence.
func play(script string) string {
	var (
		b       jitter.Buffer
		samples []int16
		now     time.Time
	)
	for _, c := range []byte(script) {
		if c == ',' {
			now = now.Add(jitter.MaxDelay)
			samples = b.Advance(samples, now)
			continue
		}
		n := uint16(c | ' ' - 'a')
		p := controller.Packet{SSRC: uint32(c & ' '), Seq: 65534 + n, Timestamp: uint32(n) - 2, Marker: n == 0}
		samples = b.Add(samples, p, []byte{c}, now)
	}
	return strings.ReplaceAll(string(audio.MuLaw.Encode(nil, samples)), "\xff", "_")
}

func TestOrderOfPlay(t *testing.T) {
	for name, c := range map[string]struct{ arrives, plays string }{
		"in order, at once":               {"abcd", "abcd"},
		"swapped across the wrap":         {"acbd", "abcd"},
		"the first overtaken":             {"cba", "abc"},
		"duplicated":                      {"aabddcb", "abcd"},
		"a gap is waited for":             {"acd", "a"},
		"a loss becomes silence":          {"ade,", "a__de"},
		"too late is dropped":             {"ac,bd", "a_cd"},
		"joined in mid-burst":             {"ed,f", "def"},
		"another talker flushes the last": {"acAB", "a_cAB"},
	} {
		if got := play(c.arrives); got != c.plays {
			t.Errorf("%s: %q plays as %q, want %q", name, c.arrives, got, c.plays)
		}
	}
}

func TestPausesAndOtherCodecsAddNothing(t *testing.T) {
	var b jitter.Buffer
	samples := b.Add(nil, controller.Packet{Seq: 1, Marker: true}, make([]byte, 160), time.Time{})
	samples = b.Add(samples, controller.Packet{Seq: 2, Timestamp: 160, PayloadType: 101}, make([]byte, 4), time.Time{})
	afterPause := controller.Packet{Seq: 4, Timestamp: 80000, PayloadType: 8}
	samples = b.Add(samples, afterPause, make([]byte, 160), time.Time{})
	if got := len(b.Flush(samples)); got != 3*160 {
		t.Errorf("got %d samples, want two packets and one lost", got)
	}
}
