package floor

import (
	"fmt"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/internal/reducertest"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// talking returns a function that steps a group's reducer with its talker's next packet.
func talking(tb testing.TB, groupSize int) func() {
	spec := &controller.Session{ID: "call"}
	if err := spec.Complete(); err != nil {
		tb.Fatal(err)
	}
	machine := New()
	out := &controller.Outcome{}
	machine.Step(&controller.Event{Kind: controller.Open, At: reducertest.Start, Session: spec}, out)
	for i := range groupSize {
		m := &controller.Member{Participant: reducertest.Participant(spec, fmt.Sprint("unit-", i), "")}
		machine.Step(&controller.Event{Kind: controller.Join, Who: m.ID, Member: m}, out)
	}
	machine.Step(&controller.Event{
		Kind:    controller.MessageIn,
		Who:     "unit-0",
		Message: mbcp.Packet{Message: mbcp.Request{}},
	}, out)
	ev := &controller.Event{
		Kind: controller.PacketIn, At: reducertest.Start, Who: "unit-0", Channel: controller.RTP,
		Packet: &controller.Packet{Size: 160},
	}
	return func() {
		ev.At = ev.At.Add(20 * time.Millisecond)
		ev.Packet.Seq++
		out.Reset()
		machine.Step(ev, out)
		if len(out.Listeners) != groupSize-1 {
			tb.Fatalf("the packet was %s, for %d listeners", out.Fate, len(out.Listeners))
		}
	}
}

func BenchmarkMediaEvent(b *testing.B) {
	for _, groupSize := range []int{3, 1000} {
		b.Run(fmt.Sprint("group=", groupSize), func(b *testing.B) {
			next := talking(b, groupSize)
			b.ReportAllocs()
			for b.Loop() {
				next()
			}
		})
	}
}

func TestMediaEventDoesNotAllocate(t *testing.T) {
	if allocations := testing.AllocsPerRun(1000, talking(t, 10)); allocations != 0 {
		t.Errorf("a packet allocates %v times", allocations)
	}
}
