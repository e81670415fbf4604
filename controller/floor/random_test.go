package floor

import (
	"time"

	"pgregory.net/rapid"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/internal/reducertest"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/controller/mcptt"
)

var people = []string{"alice", "bob", "carol", "dave"}

func oneOf[T any](t *rapid.T, label string, values ...T) T {
	return rapid.SampledFrom(values).Draw(t, label)
}

func sometimes(t *rapid.T, label string) bool {
	return oneOf(t, label, false, false, false, false, true)
}

func randomPriority(t *rapid.T) mbcp.Priority {
	return oneOf[mbcp.Priority](t, "priority", 1, 3, 2, 3, 0)
}

func randomNumber(t *rapid.T) uint8 { return oneOf[uint8](t, "number", 0, 50, 100, 200, 255) }

func randomSession(t *rapid.T) *controller.Session {
	rules := func() controller.FloorRules {
		limit := controller.Duration(oneOf(t, "limit", 2*time.Second, 30*time.Second))
		return controller.FloorRules{
			Media:         oneOf(t, "media", []string{"rtp"}, []string{"rtp", "msrp"}, []string{"msrp"}),
			Timers:        controller.Timers{T2: limit, T18: limit},
			StrictPenalty: sometimes(t, "strict"),
			QueueLimit:    oneOf(t, "queue limit", 0, 0, 1),
			Broadcast:     sometimes(t, "special") && sometimes(t, "broadcast"),
			AudioCutIn:    sometimes(t, "special") && sometimes(t, "cut-in"),
		}
	}
	s := &controller.Session{ID: "call", Type: oneOf(t, "type", controller.AdHoc, controller.Chat), FloorRules: rules()}
	if sometimes(t, "second floor") {
		s.Floors = []controller.Floor{{ID: "second", FloorRules: rules()}}
	}
	if err := s.Complete(); err != nil {
		t.Fatal(err)
	}
	return s
}

func randomMember(t *rapid.T, s *controller.Session, who string) *controller.Member {
	p := reducertest.Participant(s, who, oneOf(t, "without", "", "", "second"))
	p.Protocol = oneOf(t, "protocol", controller.ProtocolMBCP, controller.ProtocolTBCP)
	p.MaxPriority = randomPriority(t)
	p.Queuing = !sometimes(t, "no queuing")
	p.ImplicitRequest = rapid.Bool().Draw(t, "implicit")
	p.ImplicitPriority = randomPriority(t)
	p.Privacy = sometimes(t, "privacy")
	p.Hold = sometimes(t, "hold")
	if rapid.Bool().Draw(t, "mcptt") {
		p.Protocol = controller.ProtocolMCPTT
		p.MCPriority = randomNumber(t)
		return &controller.Member{Participant: p}
	}
	p.Timestamp = true
	p.LocalGrant = sometimes(t, "local grant")
	p.Preload = oneOf(t, "preload", 0, 0, 2)
	p.Trunk = oneOf(t, "trunk", "", "", "north")
	return &controller.Member{Participant: p}
}

// randomEvent draws what may come next. Time passes only as far as the next timer.
func randomEvent(t *rapid.T, s *session) *controller.Event {
	now := s.Now.Add(oneOf(t, "pause", 0, 20*time.Millisecond, 20*time.Millisecond,
		600*time.Millisecond, 3*time.Second))
	if due, running := s.Due(); running && due.At <= now {
		return new(due.Event(due.At))
	}
	f := s.Floors[rapid.IntRange(0, len(s.Floors)-1).Draw(t, "floor")]
	ev := &controller.Event{At: now, Floor: f.id, Who: oneOf(t, "who", people...)}
	if f.holder != nil && rapid.Bool().Draw(t, "from the holder") {
		ev.Who = f.holder.ID
	}
	message := func(m mbcp.Message) {
		ev.Kind = controller.MessageIn
		ev.Message = mbcp.Packet{Message: m}
	}
	seq := oneOf[uint16](t, "seq", 65535, 0, 1, 2)
	switch kind := oneOf(t, "kind", "request", "request", "request", "rtp", "rtp", "msrp", "release", "ask", "rare"); {
	case s.byID[ev.Who] == nil:
		ev.Kind = controller.Join
		ev.Member = randomMember(t, s.Spec, ev.Who)
	case s.byID[ev.Who].Leaving && kind != "rtp":
		ev.Kind = controller.Left
	case kind == "request" && s.byID[ev.Who].speaksMCPTT():
		ev.Kind = controller.MessageIn
		ev.MCPTT.Message = mcptt.Request{HasPriority: true, Priority: randomNumber(t)}
	case kind == "request":
		message(mbcp.Request{Priority: randomPriority(t), Timestamp: rapid.Uint64Range(0, 3).Draw(t, "timestamp")})
		ev.Congested = sometimes(t, "congested")
	case kind == "release":
		message(mbcp.Release{LastSeq: seq, IgnoreSeq: sometimes(t, "ignore")})
	case kind == "ask":
		message(mbcp.QueueStatusRequest{})
	case kind == "rare":
		ev.Kind = oneOf(t, "rare", controller.Update, controller.Leave, controller.Congestion,
			controller.Resume, controller.Delayed, controller.StartEmergency, controller.StartEmergency,
			controller.EndEmergency, controller.CancelQueued)
		ev.Emergency = oneOf(t, "emergency", controller.FullEmergency, controller.ImminentPeril)
		ev.RequestsFloor = rapid.Bool().Draw(t, "requests the floor")
		ev.Member = randomMember(t, s.Spec, ev.Who)
		ev.Gap = &controller.Gap{From: s.Now}
	case !f.hasMSRP || kind == "rtp" && f.hasRTP:
		ev.Kind = controller.PacketIn
		ev.Channel = controller.RTP
		ev.Packet = &controller.Packet{Seq: seq, Size: 160}
	default:
		ev.Kind = controller.ChunkIn
		ev.Chunk = &controller.Chunk{
			MessageID: oneOf(t, "message", "m1", "m2"), Size: 100,
			End: oneOf[controller.ChunkEnd](t, "end", "+", "$", "#", ""),
		}
	}
	return ev
}
