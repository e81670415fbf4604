package controller_test

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
)

func TestDurationsAsPeopleWriteThem(t *testing.T) {
	const day = 24 * time.Hour
	for text, want := range map[string]time.Duration{
		"0": 0, "1h30m": 90 * time.Minute, "60 s": time.Minute, " 60\u00a0S ": time.Minute, "1d": day,
		"1.5 days": 36 * time.Hour, "2w": 14 * day, "1d12h": 36 * time.Hour, "2 h 3 min": 123 * time.Minute,
		"1 minute, 5 seconds": 65 * time.Second, "200 ms": 200 * time.Millisecond, "5 µs": 5 * time.Microsecond,
	} {
		if got, err := controller.ParseDuration(text); got != want || err != nil {
			t.Errorf("%q is %v, %v", text, got, err)
		}
	}
	refused := []string{"", "5", "s", "1 5s", "1,5s", "1h30", "3 months", "1y", "-1d", "999999d", "9999w 9999w"}
	for _, text := range refused {
		if got, err := controller.ParseDuration(text); err == nil {
			t.Errorf("%q is %v", text, got)
		}
	}
}

func TestADurationIsWrittenAsGoWritesItHoweverItWasGiven(t *testing.T) {
	var d controller.Duration
	if err := json.Unmarshal([]byte(`"1 day"`), &d); err != nil {
		t.Fatal(err)
	}
	if written, _ := json.Marshal(d); string(written) != `"24h0m0s"` {
		t.Errorf("got %s", written)
	}
}
