package audit

import (
	"slices"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
)

func december(day, hour int) controller.Time {
	return controller.TimeOf(time.Date(2026, 12, day, hour, 0, 0, 0, time.UTC))
}

func TestErasureGapsTellNeitherWhenNorHowMany(t *testing.T) {
	source := &Source{Erased: []Gap{
		{From: december(9, 8), To: december(9, 9)},
		{From: december(2, 23), To: december(3, 1)},
		{From: december(1, 10) + 7, To: december(1, 11) + 7},
		{From: december(1, 15), To: december(1, 16)},
	}}
	now := december(9, 12)
	want := []Gap{
		{Kind: GapErasure, From: december(1, 0), To: december(4, 0) - 1},
		{Kind: GapErasure, From: december(9, 0), To: now},
	}
	if got := erasureGaps(source, now); !slices.Equal(got, want) {
		t.Errorf("got %#v", got)
	}
}

func TestAHorizonThatIsTheEndOfACallIsNotShown(t *testing.T) {
	for horizon, want := range map[controller.Time]controller.Time{
		december(1, 10) + 7: december(2, 0) - 1,
		december(1, 10):     december(1, 10),
	} {
		if got := retentionGap("", horizon, december(9, 0)).To; got != want {
			t.Errorf("the horizon %v is shown as %v", horizon, got)
		}
	}
}
