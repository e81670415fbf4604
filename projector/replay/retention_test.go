package replay_test

import (
	"io"
	"reflect"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/internal/calltest"
	"github.com/talkstick/talkstick/projector/replay"
)

const longCall = `alice bob carol join {"queuing": true}; alice asks; alice talks; wait 0.06s; bob asks; carol asks
	wait 0.04s; alice releases; bob talks; wait 0.04s; revoke; wait 0.04s; bob releases; carol leave; wait 1s
	dave join; dave asks; dave talks; alice asks; wait 0.04s; dave releases; wait 40s; bob asks; wait 0.1s`

// trimmedAfter returns the call as retention leaves it once the entries up to a number have expired.
func trimmedAfter(t *testing.T, c *calltest.Call, seq uint64) *calltest.Call {
	start, err := projector.StartAfter(c, "s", seq)
	if err != nil {
		t.Fatal(err)
	}
	stream := journal.SessionStream("s")
	rest, _ := journal.Repack(c.Streams[stream], seq+1, 1<<16)
	starts := &journal.Segment{Stream: journal.StartStream("s"), First: 1}
	data, _ := journal.Marshal(start)
	starts.AddData(c.Now, data)
	return &calltest.Call{Streams: map[journal.Stream][]*journal.Segment{
		stream:        append([]*journal.Segment{{Stream: stream, First: seq + 1, Trimmed: true}}, rest...),
		starts.Stream: {starts},
	}}
}

func TestASessionIsToldWhereverRetentionHasCutIt(t *testing.T) {
	t.Parallel()
	c := calltest.New("").Play(longCall)
	for _, e := range c.Entries() {
		cut := trimmedAfter(t, c, e.Seq)
		s, err := projector.Replay(cut, "s", projector.Forever, nil)
		if err != nil || !reflect.DeepEqual(s.Machine.View(), c.Machine.View()) {
			t.Fatalf("cut after entry %d it ends as %+v, %v", e.Seq, s, err)
		}
		file := saved(t, tell(t, replay.Save, cut, replay.Options{}))
		says(t, tell(t, replay.Text, file, replay.Options{}), "erased under the retention", "give every decision")
		says(t, tell(t, replay.Why, cut, about("bob")), "erased under the retention")
		for _, format := range []replay.Format{replay.JSON, replay.Timeline, replay.PCAP} {
			tell(t, format, cut, replay.Options{})
		}
		says(t, tell(t, replay.Changes{}.JSON, cut, replay.Options{}), `"differs":false`)
	}
}

func TestNothingIsToldOfTheTimeThatIsErased(t *testing.T) {
	t.Parallel()
	c := calltest.New("").Play(longCall)
	var daveJoins uint64
	for _, e := range c.Entries() {
		if e.Event != nil && e.Event.Kind == controller.Join {
			daveJoins = e.Seq
		}
	}
	cut := trimmedAfter(t, c, daveJoins)
	if text := tell(t, replay.JSON, cut, replay.Options{}); strings.Contains(text, "carol") ||
		strings.Contains(text, `"join"`) {
		t.Errorf("got %s", text)
	}
	early := replay.Options{Participants: []string{"bob"}, At: moment("0.1s")}
	text := tell(t, replay.Why, cut, early)
	if !strings.Contains(text, "erased") || strings.Contains(text, "No request") {
		t.Errorf("got %s", text)
	}
	if err := replay.Text(io.Discard, cut, "s", early); err == nil || !strings.Contains(err.Error(), "erased") {
		t.Errorf("got %v", err)
	}
	shortTalk := replay.Changes{Timers: controller.Timers{T2: controller.Duration(10_000_000)}}
	says(t, tell(t, shortTalk.JSON, cut, replay.Options{}), `"differs":true`)
}
