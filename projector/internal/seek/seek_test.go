package seek_test

import (
	"testing"
	"time"

	"github.com/talkstick/talkstick/projector/internal/calltest"
	"github.com/talkstick/talkstick/projector/internal/seek"
)

func TestReadingStartsBeforeWhateverIsStillUnderWay(t *testing.T) {
	t.Parallel()
	// Carol's join at 10 s is the last quiet moment before each script begins, at 20 s.
	const opening = `alice bob join; wait 10s; carol join; wait 10s; `
	const carolJoins = 10 * time.Second
	for _, c := range []struct {
		name, script string
		want         time.Duration
	}{
		{"a burst", `alice asks; alice talks; wait 5s`, carolJoins},
		{"a burst that has ended", `alice asks; alice talks; wait 1s; alice releases; wait 5s`, 21 * time.Second},
		{"a penalty", `alice asks; alice talks; wait 33s; alice stops; wait 5s`, carolJoins},
		{"an emergency on an idle floor", `bob alarms; wait 5s; dave join`, carolJoins},
		{"an emergency that has ended", `bob alarms; wait 5s; calm; wait 5s`, 25 * time.Second},
		{"a relay that has stopped", `stop`, carolJoins},
	} {
		t.Run(c.name, func(t *testing.T) {
			call := calltest.New(`{"timers": {"t4": "0s", "t7": "1h", "t9": "30s"}}`).Play(opening + c.script)
			snapshot, err := seek.QuietBefore(call, "s", call.Now.Add(time.Second))
			if err != nil || snapshot == nil {
				t.Fatalf("QuietBefore = %v, %v", snapshot, err)
			}
			if got := snapshot.At.Sub(calltest.Opening); got != c.want {
				t.Errorf("it starts %v after the opening, want %v", got, c.want)
			}
		})
	}
}

func TestNothingIsQuietBeforeTheOpening(t *testing.T) {
	t.Parallel()
	call := calltest.New(`{}`).Play(`alice join`)
	snapshot, err := seek.QuietBefore(call, "s", calltest.Opening)
	if err != nil || snapshot != nil {
		t.Errorf("QuietBefore = %v, %v", snapshot, err)
	}
}
