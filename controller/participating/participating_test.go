package participating

import (
	"fmt"
	"testing"

	"pgregory.net/rapid"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/internal/reducertest"
	"github.com/talkstick/talkstick/controller/mbcp"
)

func TestTranscripts(t *testing.T) {
	reducertest.Reducer{Role: controller.Participating, New: New}.Run(t, "testdata/*.txt")
}

func opened(t interface{ Fatal(...any) }) *session {
	spec := &controller.Session{ID: "call", Role: controller.Participating}
	if err := spec.Complete(); err != nil {
		t.Fatal(err)
	}
	s := New().(*session)
	s.Step(&controller.Event{Kind: controller.Open, At: reducertest.Start, Session: spec}, &controller.Outcome{})
	return s
}

func TestFanOutDoesNotAllocate(t *testing.T) {
	s := opened(t)
	out := &controller.Outcome{}
	for i := range 5 {
		for _, id := range []string{fmt.Sprint(i), controller.UpstreamOf(fmt.Sprint(i))} {
			m := &controller.Member{Participant: reducertest.Participant(s.Spec, id, "")}
			m.Trunk = "fire"
			s.Step(&controller.Event{Kind: controller.Join, Who: id, Member: m}, out)
		}
	}
	up := &controller.Event{
		Kind:    controller.PacketIn,
		Who:     "0",
		Channel: controller.RTP,
		Packet:  &controller.Packet{Size: 160},
	}
	down := *up
	down.Who = controller.UpstreamOf("0")
	allocations := testing.AllocsPerRun(100, func() {
		s.Step(up, out)
		s.Step(&down, out)
	})
	if allocations != 0 || len(out.Listeners) != 4 {
		t.Errorf("a packet for %q allocates %v times", out.Listeners, allocations)
	}
}

// TestInvariants: whatever happens, a handset waits for an Ack exactly while a timer runs for
// it, is in a call only with a leg, and is sent media only in a call.
func TestInvariants(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := opened(t)
		for range 200 {
			var out controller.Outcome
			s.Step(randomEvent(t, s), &out)
			waiting := 0
			for _, h := range s.Handsets {
				if h.Own.State == controller.Connecting || h.Own.State == controller.Disconnecting {
					waiting++
				}
				inCall := h.Own.State == controller.Connecting || h.Own.State == controller.InUse
				if inCall && h.Leg.State != h.Own.State {
					t.Fatalf("%s is %s, but its leg is %s", h.Own.ID, h.Own.State, h.Leg.State)
				}
			}
			if waiting != len(s.Timers) {
				t.Fatalf("%d wait for an Ack, under %v", waiting, s.Timers)
			}
			for _, who := range out.Listeners {
				if h := s.byID[who]; h != nil && h.Own.State != controller.InUse {
					t.Fatalf("%s is sent media while %s", who, h.Own.State)
				}
			}
		}
	})
}

func randomEvent(t *rapid.T, s *session) *controller.Event {
	if due, running := s.Due(); running && rapid.IntRange(0, 3).Draw(t, "timer") == 0 {
		return new(due.Event(due.At))
	}
	who := rapid.SampledFrom([]string{"alice", "alice/upstream", "bob", "bob/upstream"}).Draw(t, "who")
	m := &controller.Member{Participant: reducertest.Participant(s.Spec, who, "")}
	m.Trunk = "fire"
	m.PreEstablished = rapid.Bool().Draw(t, "pre-established")
	return &controller.Event{
		Kind: rapid.SampledFrom([]controller.EventKind{
			controller.Join, controller.MessageIn, controller.PacketIn, controller.Update,
			controller.Leave, controller.Left, controller.Resume,
		}).Draw(t, "kind"),
		Message: mbcp.Packet{Message: rapid.SampledFrom([]mbcp.Message{
			mbcp.Ack{},
			mbcp.Ack{Of: mbcp.SubtypeConnect, Reason: mbcp.AckBusy},
			mbcp.Ack{Of: mbcp.SubtypeDisconnect},
			mbcp.Taken{},
		}).Draw(t, "message")},
		Who: who, Member: m, Channel: controller.RTP, Packet: &controller.Packet{Size: 160},
	}
}
