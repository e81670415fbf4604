package calltest

import (
	"fmt"
	"slices"
	"testing"

	"github.com/talkstick/talkstick/journal"
)

func TestScriptJournalsVoiceOnTime(t *testing.T) {
	c := New(`{"record": true}`).Play(`alice bob join; alice asks; alice talks; wait 40ms; alice loses 2; wait 20ms`)
	var packets []string
	for _, e := range c.Entries() {
		if e.Event != nil && e.Event.Packet != nil {
			packets = append(packets, fmt.Sprint(e.Event.Packet.Seq, " at ", e.At.Sub(Opening), " ", e.Fate))
		}
	}
	if want := []string{"1 at 0s relayed", "2 at 20ms relayed", "5 at 80ms relayed"}; !slices.Equal(packets, want) {
		t.Errorf("got %q", packets)
	}
	if got := c.Streams[journal.ContentStream("s")][0].Count; got != 3 {
		t.Errorf("%d packets are recorded", got)
	}
}

func TestUnknownVerbPanics(t *testing.T) {
	defer func() {
		if got := recover(); got != "alice cannot sings" {
			t.Errorf("got %v", got)
		}
	}()
	New("").Play(`alice join; alice sings`)
}
