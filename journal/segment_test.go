package journal_test

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"runtime"
	"testing"

	"pgregory.net/rapid"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
)

type failer interface{ Fatal(...any) }

func must(t failer, err error) {
	if err != nil {
		t.Fatal(err)
	}
}

// segments is a Source that holds one stream.
type segments []*journal.Segment

func (all segments) Segments(_ journal.Stream, _ uint64, visit func(*journal.Segment) error) error {
	for _, s := range all {
		if err := visit(s); err != nil {
			return err
		}
	}
	return nil
}

func entriesOf(t failer, src journal.Source) (entries []*journal.Entry) {
	must(t, journal.Read(src, "session/s", 1, func(e *journal.Entry) error {
		entries = append(entries, e.Clone())
		return nil
	}))
	return entries
}

func drawStep(t *rapid.T, at controller.Time, previous *controller.Packet) (controller.Event, controller.Outcome) {
	who := rapid.SampledFrom([]string{"alice", "bob"}).Draw(t, "who")
	switch rapid.IntRange(0, 3).Draw(t, "kind") {
	case 0:
		return controller.Event{
				Kind:    controller.MessageIn,
				At:      at,
				Who:     who,
				Message: mbcp.Packet{SSRC: 7, Message: mbcp.Request{Priority: 2}},
			},
			controller.Outcome{
				Actions: []controller.Action{
					{Kind: controller.Send, Who: who, Message: mbcp.Packet{Message: mbcp.Idle{}}},
				},
			}
	case 1:
		*previous = rapid.Make[controller.Packet]().Draw(t, "packet")
		previous.Size &= 0xffff
	default:
		previous.Seq++
		previous.Timestamp += 160
		previous.Marker = false
		who = "alice"
	}
	return controller.Event{
			Kind:    controller.PacketIn,
			At:      at,
			Who:     who,
			Channel: controller.RTP,
			Packet:  new(*previous),
		},
		controller.Outcome{Fate: controller.Relayed, Listeners: []string{"carol"}}
}

func TestEntriesSurviveBatchRepackAndFile(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var (
			batch  = journal.Batch{Position: journal.Position{Index: 9, Epoch: 2, Node: "a", At: 5}}
			events []controller.Event
			at     controller.Time
			packet controller.Packet
			next   = uint64(1)
		)
		for range rapid.IntRange(1, 5).Draw(t, "segments") {
			s := &journal.Segment{Stream: "session/s", First: next}
			for range rapid.IntRange(1, 10).Draw(t, "steps") {
				at += controller.Time(rapid.Int64Range(0, 1<<40).Draw(t, "pause"))
				ev, out := drawStep(t, at, &packet)
				must(t, s.AddStep(&ev, &out))
				events = append(events, ev)
			}
			batch.Segments = append(batch.Segments, s)
			next = s.Next()
		}
		value, err := batch.MarshalBinary()
		must(t, err)
		parsed, err := journal.ParseBatch(value)
		must(t, err)
		repacked, err := journal.Repack(parsed.Segments, 1, rapid.IntRange(1, 500).Draw(t, "size"))
		must(t, err)
		var file bytes.Buffer
		w := journal.NewFileWriter(&file)
		for _, s := range repacked {
			must(t, w.Write(s))
		}
		must(t, w.Finish())
		var read segments
		must(t, journal.ReadFile(&file, func(s *journal.Segment) error {
			read = append(read, s)
			return nil
		}))

		written := entriesOf(t, segments(batch.Segments))
		for i, e := range entriesOf(t, read) {
			canonical := e.AppendCanonical(nil)
			alone, err := journal.ParseCanonical(canonical)
			must(t, err)
			if !bytes.Equal(canonical, written[i].AppendCanonical(nil)) || !reflect.DeepEqual(alone, e) {
				t.Fatalf("entry %d has changed its canonical form", e.Seq)
			}
			if e.Event != nil {
				if !reflect.DeepEqual(*e.Event, events[0]) {
					t.Fatalf("wrote %+v, read %+v", events[0], *e.Event)
				}
				events = events[1:]
			}
		}
		if len(events) > 0 || parsed.Position != batch.Position || read[len(read)-1].To != at {
			t.Fatalf("%d events are missing, or the position %v is wrong", len(events), parsed.Position)
		}
	})
}

func steadyVoice(t failer, packets int) *journal.Segment {
	s := &journal.Segment{Stream: "session/s", First: 1}
	for i := range packets {
		must(t, s.AddStep(&controller.Event{
			Kind: controller.PacketIn, At: controller.Time(20_000 * i), Who: "alice", Channel: controller.RTP,
			Packet: &controller.Packet{Seq: uint16(i), Timestamp: 160 * uint32(i), Size: 160},
		}, &controller.Outcome{Fate: controller.Relayed}))
	}
	return s
}

func TestSteadyVoicePacksToFourBytesAPacket(t *testing.T) {
	if size := len(steadyVoice(t, 1000).Packed); size > 4*1000+40 {
		t.Errorf("1,000 packets take %d bytes", size)
	}
}

func TestEveryFlippedBitAndEveryCutShows(t *testing.T) {
	var file bytes.Buffer
	w := journal.NewFileWriter(&file)
	must(t, errors.Join(w.Write(steadyVoice(t, 20)), w.Finish()))
	refused := func(b []byte) bool {
		err := journal.ReadFile(bytes.NewReader(b), func(*journal.Segment) error { return nil })
		return errors.Is(err, journal.ErrDamaged) || errors.Is(err, journal.ErrNotJournal)
	}
	for bit := range 8 * file.Len() {
		damaged := bytes.Clone(file.Bytes())
		damaged[bit/8] ^= 1 << (bit % 8)
		if !refused(damaged) || !refused(file.Bytes()[:bit/8]) {
			t.Fatalf("damage at bit %d goes unnoticed", bit)
		}
	}
}

func TestMissingEntriesAreNamed(t *testing.T) {
	later := steadyVoice(t, 5)
	later.First = 9
	err := journal.Read(segments{steadyVoice(t, 5), later}, "session/s", 1, func(*journal.Entry) error { return nil })
	if want := "session/s, entry 6: the journal is damaged: entries up to 8 are missing"; fmt.Sprint(err) != want {
		t.Errorf("got %v", err)
	}
}

func TestLengthsAndDepthAreCheckedBeforeDecoding(t *testing.T) {
	for name, encoded := range map[string][]byte{
		"huge array":  {0xdd, 0x7f, 0xff, 0xff, 0xff},
		"huge bytes":  {0xc6, 0x7f, 0xff, 0xff, 0xff},
		"deep arrays": append(bytes.Repeat([]byte{0x91}, 100), 0),
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		err := journal.Unmarshal(encoded, new(any))
		runtime.ReadMemStats(&after)
		if !errors.Is(err, journal.ErrDamaged) || after.TotalAlloc-before.TotalAlloc > 1<<20 {
			t.Errorf("%s: %v, after allocating %d bytes", name, err, after.TotalAlloc-before.TotalAlloc)
		}
	}
}

func FuzzEntries(f *testing.F) {
	seed := steadyVoice(f, 3)
	must(f, seed.AddStep(&controller.Event{Kind: controller.Join, Member: &controller.Member{}},
		&controller.Outcome{
			Actions: []controller.Action{{Kind: controller.Send, Message: mbcp.Packet{Message: mbcp.Idle{}}}},
		}))
	seed.AddData(9, []byte("data"))
	encoded, err := seed.AppendBinary(nil)
	must(f, err)
	f.Add(encoded)
	f.Fuzz(func(t *testing.T, b []byte) {
		s, err := journal.ParseSegment(b)
		if err == nil {
			err = s.Each(0, func(e *journal.Entry) error {
				canonical := e.AppendCanonical(nil)
				again, err := journal.ParseCanonical(canonical)
				if err == nil && !bytes.Equal(again.AppendCanonical(nil), canonical) {
					t.Errorf("entry %d does not round-trip", e.Seq)
				}
				return err
			})
		}
		if err != nil && !errors.Is(err, journal.ErrDamaged) {
			t.Errorf("an error that is not damage: %v", err)
		}
	})
}

func Example() {
	s := &journal.Segment{Stream: journal.SessionStream("fire-1"), First: 1}
	_ = s.AddStep(
		&controller.Event{Kind: controller.MessageIn, Who: "bob", Message: mbcp.Packet{Message: mbcp.Request{}}},
		&controller.Outcome{Actions: []controller.Action{
			{
				Kind:    controller.Send,
				Who:     "bob",
				Cause:   controller.FloorHeld,
				Message: mbcp.Packet{Message: mbcp.Deny{Reason: mbcp.DenyFloorTaken}},
			},
		}})
	_ = s.Each(1, func(e *journal.Entry) error {
		if e.Event != nil {
			fmt.Println(e.Seq, e.Event)
		} else {
			fmt.Println(e.Seq, e.Action)
		}
		return nil
	})
	// Output:
	// 1 bob request
	// 2 deny reason=1 -> bob (floor_held)
}
