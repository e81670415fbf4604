package client

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/floor"
	"github.com/talkstick/talkstick/controller/mbcp"
)

var names = []string{"alice", "bob", "carol"}

// A network joins U machines to the server's reducers. It holds each datagram until told its fate.
type network struct {
	*rapid.T
	now      controller.Time
	server   controller.Machine
	handsets map[string]controller.Machine
	inFlight []datagram
	seq      uint16
}

type datagram struct {
	to controller.Machine
	ev controller.Event
}

func newNetwork(t *rapid.T) *network {
	n := &network{T: t, server: floor.New(), handsets: map[string]controller.Machine{}}
	session := &controller.Session{ID: "s"}
	session.Timers.T2 = controller.Duration(3 * time.Second)
	if err := session.Complete(); err != nil {
		t.Fatal(err)
	}
	n.step(n.server, controller.Event{Kind: controller.Open, Session: session, Rules: controller.Rules})
	for _, name := range names {
		m := &controller.Member{Participant: controller.Participant{
			ID: name, URI: "sip:" + name, Protocol: controller.ProtocolMBCP, MaxPriority: mbcp.PriorityPreemptive,
			Queuing: rapid.Bool().Draw(t, "queuing"), LocalGrant: rapid.Bool().Draw(t, "local grant"),
		}}
		m.RTP = "192.0.2.1:5000"
		m.MBCP = "192.0.2.1:5001"
		n.handsets[name] = New()
		n.user(name, controller.Event{Kind: controller.Open, Session: session, Member: m})
		n.user(name, controller.Event{Kind: controller.Established})
		n.step(n.server, controller.Event{Kind: controller.Join, Who: name, Member: m})
	}
	return n
}

func (n *network) user(name string, ev controller.Event) { n.step(n.handsets[name], ev) }

func (n *network) state(name string) controller.State {
	self, _ := n.handsets[name].Member(name)
	return self.State
}

func (n *network) step(m controller.Machine, ev controller.Event) {
	var out controller.Outcome
	ev.At = n.now
	m.Step(&ev, &out)
	n.Log(ev.At, &ev, out.Actions)
	post := func(to string, ev controller.Event) {
		if m == n.server {
			n.inFlight = append(n.inFlight, datagram{n.handsets[to], ev})
			return
		}
		ev.Who = m.View().Participants[0].ID
		n.inFlight = append(n.inFlight, datagram{n.server, ev})
	}
	for _, a := range out.Actions {
		if a.Kind == controller.Send {
			post(a.Who, controller.Event{Kind: controller.MessageIn, Message: a.Message})
		}
	}
	voice := controller.Event{Kind: controller.PacketIn, Channel: controller.RTP, Packet: ev.Packet}
	for _, listener := range out.Listeners {
		post(listener, voice)
	}
	if ev.Kind == controller.PacketOut && out.Fate == controller.Relayed {
		post("", voice)
	}
}

func (n *network) deliverAll() {
	for len(n.inFlight) > 0 {
		d := n.inFlight[0]
		n.inFlight = n.inFlight[1:]
		n.step(d.to, d.ev)
	}
}

func (n *network) tick() {
	n.now = n.now.Add(time.Second)
	machines := []controller.Machine{n.server}
	for _, name := range names {
		machines = append(machines, n.handsets[name])
	}
	for _, m := range machines {
		for due, ok := m.Due(); ok && due.At <= n.now; due, ok = m.Due() {
			n.step(m, due.Event(n.now))
		}
	}
}

func (n *network) misbehave() {
	name := rapid.SampledFrom(names).Draw(n.T, "who")
	moves := []string{"press", "talk", "let go", "tick", "deliver", "lose", "reorder"}
	switch move := rapid.SampledFrom(moves).Draw(n.T, "move"); {
	case move == "press":
		priority := mbcp.Priority(rapid.IntRange(1, 3).Draw(n.T, "priority"))
		n.user(name, controller.Event{Kind: controller.Press, Handset: &controller.Handset{Priority: priority}})
	case move == "talk":
		n.seq++
		n.user(name, controller.Event{Kind: controller.PacketOut, Packet: &controller.Packet{Seq: n.seq, Size: 160}})
	case move == "let go":
		n.user(name, controller.Event{Kind: controller.LetGo})
	case move == "tick":
		n.tick()
	case move == "deliver":
		n.deliverAll()
	case len(n.inFlight) == 0:
	case move == "lose":
		n.inFlight = n.inFlight[1:]
	default:
		n.inFlight = append(n.inFlight[1:], n.inFlight[0])
	}
}

func (n *network) settle() {
	for range 20 {
		n.deliverAll()
		n.tick()
	}
}

// Whatever was lost or reordered, once the users have let go each can have the floor again.
func TestNobodyIsStranded(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := newNetwork(t)
		for range rapid.IntRange(10, 80).Draw(t, "moves") {
			n.misbehave()
		}
		for _, name := range names {
			n.user(name, controller.Event{Kind: controller.LetGo})
		}
		n.settle()
		for _, name := range names {
			n.user(name, controller.Event{Kind: controller.Press})
			n.deliverAll()
			view := n.server.View()
			if n.state(name) != controller.HasPermission || view.Holder == nil || *view.Holder != name {
				t.Fatalf("%s is in %s on a floor that is %s", name, n.state(name), view.State)
			}
			n.user(name, controller.Event{Kind: controller.LetGo})
			n.deliverAll()
		}
	})
}
