package projector_test

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/floor"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/projector"
)

// recordCall journals ten people who take turns to talk for five seconds, and returns the number of events.
func recordCall(store *bolt.Store, bursts int) (events int) {
	var (
		machine = floor.New()
		segment = &journal.Segment{Stream: journal.SessionStream("fire-1"), First: 1}
		now     controller.Time
		out     controller.Outcome
	)
	step := func(ev controller.Event) {
		ev.At = now
		events++
		out.Reset()
		machine.Step(&ev, &out)
		_ = segment.AddStep(&ev, &out)
	}
	spec := controller.Session{ID: "fire-1"}
	_ = spec.Complete()
	step(controller.Event{Kind: controller.Open, Session: &spec})
	for i := range 10 {
		p := controller.Participant{
			ID:          fmt.Sprint("unit-", i),
			URI:         fmt.Sprintf("sip:unit-%d@example.com", i),
			MaxPriority: 1,
		}
		p.RTP = "192.0.2.1:5000"
		p.MBCP = "192.0.2.1:5001"
		step(controller.Event{Kind: controller.Join, Who: p.ID, Member: &controller.Member{Participant: p}})
	}
	for burst := range bursts {
		who := fmt.Sprint("unit-", burst%10)
		step(controller.Event{Kind: controller.MessageIn, Who: who, Message: mbcp.Packet{Message: mbcp.Request{}}})
		for seq := range uint16(250) {
			now = now.Add(20 * time.Millisecond)
			step(controller.Event{
				Kind:    controller.PacketIn,
				Who:     who,
				Channel: controller.RTP,
				Packet:  &controller.Packet{Seq: seq, Timestamp: 160 * uint32(seq), Size: 160},
			})
		}
		step(controller.Event{
			Kind:    controller.MessageIn,
			Who:     who,
			Message: mbcp.Packet{Message: mbcp.Release{LastSeq: 249}},
		})
	}
	_ = store.Append(&journal.Batch{Position: journal.Position{Index: 1}, Segments: []*journal.Segment{segment}})
	_ = store.File()
	return events
}

func TestSessionThatNeverOpenedIsListedAsDamaged(t *testing.T) {
	store, err := bolt.Open(t.TempDir(), bolt.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	segment := &journal.Segment{Stream: journal.SessionStream("fire-1"), First: 1}
	segment.AddData(1, []byte("no event"))
	batch := &journal.Batch{Position: journal.Position{Index: 1}, Segments: []*journal.Segment{segment}}
	if err := store.Append(batch); err != nil {
		t.Fatal(err)
	}

	page, err := projector.List(store, projector.Query{})
	if err != nil || len(page.Sessions) != 1 || !strings.Contains(page.Sessions[0].Error, "begin by opening") {
		t.Fatalf("got %+v, %v; want the session, with its damage named", page, err)
	}
}

// From the compacted chunks on disk, through checksum, decompression, decoding, the reducer and the check.
func BenchmarkReplay(b *testing.B) {
	store, err := bolt.Open(b.TempDir(), bolt.Options{})
	if err != nil {
		b.Fatal(err)
	}
	defer store.Close()
	events := recordCall(store, 4000)
	for b.Loop() {
		session, err := projector.Replay(store, "fire-1", projector.Forever, nil)
		if _, differences := session.Differences(); err != nil || differences > 0 || session.Seq < uint64(events) {
			b.Fatal(err, differences)
		}
	}
	b.ReportMetric(float64(events*b.N)/b.Elapsed().Seconds(), "events/s")
}

func ExampleReplay() {
	dir, _ := os.MkdirTemp("", "journal")
	defer os.RemoveAll(dir) //nolint:errcheck // an example's scratch folder
	store, _ := bolt.Open(dir, bolt.Options{})
	defer store.Close()
	recordCall(store, 3)

	session, _ := projector.Replay(store, "fire-1", controller.Time(0).Add(7*time.Second), nil)
	view := session.Machine.View()
	fmt.Println(view.State, "by", *view.Holder)
	// Output: taken by unit-1
}
