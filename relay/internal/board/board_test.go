package board

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/floor"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/projector"
)

// rig journals what the real reducer makes of events.
type rig struct {
	t        testing.TB
	store    *bolt.Store
	board    Board
	machines map[string]controller.Machine
	now      controller.Time
}

func newRig(t testing.TB) *rig {
	store, err := bolt.Open(t.TempDir(), bolt.Options{})
	must(t, err)
	t.Cleanup(func() { store.Close() })
	return &rig{t: t, store: store, machines: map[string]controller.Machine{}, now: 1}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (r *rig) append(segment *journal.Segment) {
	position := journal.Position{Index: r.store.Position().Index + 1}
	must(r.t, r.store.Append(&journal.Batch{Position: position, Segments: []*journal.Segment{segment}}))
}

func (r *rig) step(id string, events ...controller.Event) {
	head, err := journal.HeadOrEmpty(r.store, journal.SessionStream(id))
	must(r.t, err)
	segment := &journal.Segment{Stream: journal.SessionStream(id), First: head.Count + 1}
	for _, ev := range events {
		r.now = r.now.Add(20 * time.Millisecond)
		ev.At = r.now
		var out controller.Outcome
		r.machines[id].Step(&ev, &out)
		must(r.t, segment.AddStep(&ev, &out))
		segment.Ended = ev.Kind == controller.End
	}
	r.append(segment)
}

// open makes a recorded session with Alice and Bob.
func (r *rig) open(id string) {
	spec := controller.Session{ID: id, Record: true}
	must(r.t, spec.Complete())
	r.machines[id] = floor.New()
	events := []controller.Event{{Kind: controller.Open, Session: &spec, Rules: controller.Rules}}
	for _, who := range []string{"alice", "bob"} {
		p := controller.Participant{ID: who, URI: "sip:" + who + "@example.com", Queuing: true, MaxPriority: 1}
		p.RTP = "127.0.0.1:5000"
		p.MBCP = "127.0.0.1:5001"
		must(r.t, p.Complete(&spec))
		member := &controller.Member{Participant: p}
		events = append(events, controller.Event{Kind: controller.Join, Who: who, Member: member})
	}
	r.step(id, events...)
}

func says(who string, m mbcp.Message) controller.Event {
	return controller.Event{Kind: controller.MessageIn, Who: who, Message: mbcp.Packet{Message: m}}
}

func talks(who string, seq uint16) controller.Event {
	packet := &controller.Packet{Seq: seq, Size: 160}
	return controller.Event{Kind: controller.PacketIn, Who: who, Channel: controller.RTP, Packet: packet}
}

// expect asserts a viewer's next updates, with no wait for the board's next reading.
func (r *rig) expect(v *Viewer, want ...string) {
	r.t.Helper()
	r.board.due = time.Time{}
	updates, err := v.Next()
	must(r.t, err)
	var got []string
	for _, u := range updates {
		var f Floor
		must(r.t, json.Unmarshal(u.Data, &f))
		line := fmt.Sprint(f.Session, " ", u.Kind)
		if u.Kind == KindFloor {
			line = fmt.Sprint(f.Session, " ", f.State, " ", f.Queue)
		}
		if f.LastBurst != nil {
			line += fmt.Sprint(" after ", f.LastBurst.Who, " ", f.LastBurst.To.Sub(f.LastBurst.From))
		}
		if f.Error != "" {
			line = f.Session + " unreadable"
		}
		got = append(got, line)
	}
	if !slices.Equal(got, want) {
		r.t.Fatalf("got %q, want %q", got, want)
	}
}

func TestOnlyWhatHasChangedIsTold(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.open("north")
	v := r.board.Watch(r.store)
	defer v.Close()
	r.expect(v, "north people", "north idle []")
	r.open("south")
	r.expect(v, "south people", "south idle []")
	r.step("north", says("alice", mbcp.Request{}), says("bob", mbcp.Request{}))
	r.expect(v, "north taken [bob]")
	r.step("north", talks("alice", 1), talks("alice", 2), talks("alice", 3))
	r.expect(v)
	r.step("north", says("alice", mbcp.Release{LastSeq: 3}))
	r.expect(v, "north taken [] after alice 40ms")
	r.step("north", says("bob", mbcp.Release{IgnoreSeq: true})) // without a word
	r.expect(v, "north idle [] after alice 40ms")
}

func TestASlowViewerSkipsStatesButNoEnd(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.open("north")
	quick := r.board.Watch(r.store)
	slow := r.board.Watch(r.store)
	r.expect(quick, "north people", "north idle []")
	r.expect(slow, "north people", "north idle []")
	r.step("north", says("alice", mbcp.Request{}))
	r.expect(quick, "north taken []")
	r.step("north", controller.Event{Kind: controller.Release}, controller.Event{Kind: controller.End})
	r.expect(quick, "north ended []")
	late := r.board.Watch(r.store)
	r.expect(late)
	r.expect(slow, "north ended []")
	if len(r.board.ended)+len(r.board.sessions) > 0 {
		t.Error("the board keeps a session whose end all have seen")
	}
	for _, v := range []*Viewer{quick, slow, late} {
		v.Close()
	}
}

func TestAMissedAlarmStaysInViewUntilItIsAcknowledged(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	endInAlarm := func(id string, more ...controller.Event) {
		r.step(id, controller.Event{Kind: controller.StartEmergency, Who: "bob", Emergency: controller.FullEmergency})
		r.step(id, append(more, controller.Event{Kind: controller.Release}, controller.Event{Kind: controller.End})...)
	}
	r.open("answered")
	endInAlarm("answered", controller.Event{Kind: controller.AcknowledgeEmergency, By: "vera"})
	r.open("unwatched")
	endInAlarm("unwatched")

	v := r.board.Watch(r.store)
	defer v.Close()
	r.expect(v, "unwatched people", "unwatched ended []")
	r.open("brief") // it comes and goes between two readings
	endInAlarm("brief")
	r.expect(v, "brief people", "brief ended []")
	r.open("watched")
	r.expect(v, "watched people", "watched idle []")
	endInAlarm("watched")
	r.expect(v, "watched ended []")

	late := r.board.Watch(r.store)
	defer late.Close()
	r.expect(late, "unwatched people", "unwatched ended []", "brief people", "brief ended []",
		"watched people", "watched ended []")

	state, err := projector.Load(r.store, "brief")
	must(t, err)
	segment := &journal.Segment{Stream: Acknowledgements, First: 1}
	segment.AddData(r.now, Acknowledge(state))
	r.append(segment)
	r.expect(v, "brief ended []")
	later := r.board.Watch(r.store)
	defer later.Close()
	r.expect(later, "unwatched people", "unwatched ended []", "watched people", "watched ended []")
}

func TestABurstFromBeforeAnyoneWatchedCanBeReplayed(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.open("north")
	r.board.Watch(r.store).Close()
	r.step("north", says("bob", mbcp.Request{}), talks("bob", 1), talks("bob", 2))
	r.step("north", says("bob", mbcp.Release{LastSeq: 2}))
	v := r.board.Watch(r.store)
	defer v.Close()
	r.expect(v, "north people", "north idle [] after bob 20ms")
}

func TestADamagedSessionHidesNoOther(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	segment := &journal.Segment{Stream: journal.SessionStream("broken"), First: 1}
	segment.AddData(1, []byte("no event"))
	r.append(segment)
	v := r.board.Watch(r.store)
	defer v.Close()
	r.expect(v, "broken people", "broken unreadable")
	r.open("north")
	r.expect(v, "north people", "north idle []")
}

// One reading of a thousand live sessions, of which one has changed.
func BenchmarkReading(b *testing.B) {
	r := newRig(b)
	for n := range 1000 {
		r.open(fmt.Sprint("s", n))
	}
	v := r.board.Watch(r.store)
	defer v.Close()
	_, err := v.Next() // which loads them all
	must(b, err)
	for b.Loop() {
		b.StopTimer()
		r.step("s1", says("alice", mbcp.Request{}), says("alice", mbcp.Release{IgnoreSeq: true}))
		r.board.due = time.Time{}
		b.StartTimer()
		_, err := v.Next()
		must(b, err)
	}
}
