package client

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/floor"
	"github.com/talkstick/talkstick/controller/internal/reducertest"
	"github.com/talkstick/talkstick/controller/internal/transcript"
	"github.com/talkstick/talkstick/controller/participating"
)

// TestLossTranscripts plays handsets against both kinds of relay, over links that lose chosen messages.
// Every repeat in its output comes from a reducer's own timer.
//
//	open media=msrp t18=9s t19=3s          describes the session
//	join alice                             with the word participating, through such a relay
//	lose alice controlling request         loses the next such message on that hop; also times=
//	press alice                            also: let_go
//	wait 1s                                lets time pass and timers fire
//	state                                  the floor, and each handset
func TestLossTranscripts(t *testing.T) {
	transcript.Run(t, "testdata/network/*.txt", func(*testing.T) transcript.Step {
		n := &lossyNetwork{
			machines:    map[string]controller.Machine{},
			viaRelay:    map[string]bool{},
			stillToLose: map[string]int{},
		}
		return n.step
	})
}

// The two relays, by the names of their roles.
const (
	controllingNode   = string(controller.Controlling)
	participatingNode = string(controller.Participating)
)

type lossyNetwork struct {
	now         controller.Time
	session     controller.Session
	nodes       []string // the two relays, and then the handsets
	machines    map[string]controller.Machine
	viaRelay    map[string]bool // handsets that go through the participating relay
	stillToLose map[string]int  // by "from to message"
	inFlight    []hop
	lines       []string
}

type hop struct {
	from, to string
	event    controller.Event
}

func (n *lossyNetwork) step(in *transcript.Line) []string {
	n.lines = nil
	switch verb := in.Word(); verb {
	case "open":
		n.open(in)
	case "join":
		n.join(in.Word(), in.Flag(participatingNode))
	case "lose":
		n.stillToLose[in.Word()+" "+in.Word()+" "+in.Word()] = in.Int("times", 1)
	case "press", "let_go":
		n.apply(in.Word(), controller.Event{Kind: controller.EventKind(verb)})
	case "wait":
		length, err := time.ParseDuration(in.Word())
		if err != nil {
			in.Failf("wait: %w", err)
		}
		n.wait(length)
	case "state":
		n.describeState()
	default:
		in.Failf("no such input")
	}
	n.deliver()
	return n.lines
}

func (n *lossyNetwork) open(in *transcript.Line) {
	n.session = controller.Session{ID: "call"}
	n.session.Media = []string{in.Text("media", controller.RTP)}
	n.session.Timers.T18 = controller.Duration(in.Duration("t18", 0))
	n.session.Timers.T19 = controller.Duration(in.Duration("t19", 0))
	if err := n.session.Complete(); err != nil {
		in.Failf("%w", err)
	}
	forwarding := n.session
	forwarding.Role = controller.Participating
	n.addNode(controllingNode, floor.New(), controller.Event{Kind: controller.Open, Session: &n.session})
	n.addNode(participatingNode, participating.New(), controller.Event{Kind: controller.Open, Session: &forwarding})
}

func (n *lossyNetwork) addNode(name string, m controller.Machine, open controller.Event) {
	n.nodes = append(n.nodes, name)
	n.machines[name] = m
	n.apply(name, open)
}

func (n *lossyNetwork) join(who string, viaRelay bool) {
	joining := func(id string) controller.Event {
		m := &controller.Member{Participant: reducertest.Participant(&n.session, id, "")}
		return controller.Event{Kind: controller.Join, Who: id, Member: m}
	}
	n.addNode(who, New(), controller.Event{Kind: controller.Open, Session: &n.session, Member: joining(who).Member})
	n.apply(who, controller.Event{Kind: controller.Established})
	n.viaRelay[who] = viaRelay
	if viaRelay {
		n.apply(participatingNode, joining(who))
		n.apply(participatingNode, joining(controller.UpstreamOf(who)))
	}
	n.apply(controllingNode, joining(who))
}

// apply steps a node, and puts the messages that it sends in flight.
func (n *lossyNetwork) apply(node string, ev controller.Event) {
	var out controller.Outcome
	ev.At = n.now
	n.machines[node].Step(&ev, &out)
	for _, a := range out.Actions {
		if a.Kind == controller.Send {
			to, who := n.route(node, a.Who)
			arrival := controller.Event{Kind: controller.MessageIn, Who: who, Message: a.Message}
			n.inFlight = append(n.inFlight, hop{node, to, arrival})
		}
	}
}

// route returns the next node for a message, and the participant that it comes from as that node sees it.
func (n *lossyNetwork) route(from, addressee string) (to, who string) {
	handset, isLeg := controller.HandsetOf(addressee)
	switch {
	case isLeg:
		return controllingNode, handset
	case from == controllingNode && n.viaRelay[handset]:
		return participatingNode, controller.UpstreamOf(handset)
	case from == controllingNode || from == participatingNode:
		return handset, ""
	case n.viaRelay[from]:
		return participatingNode, from
	}
	return controllingNode, from
}

func (n *lossyNetwork) deliver() {
	for len(n.inFlight) > 0 {
		h := n.inFlight[0]
		n.inFlight = n.inFlight[1:]
		message := h.event.Message.Message
		line := fmt.Sprintf("%s -> %s: %v", h.from, h.to, message)
		key := fmt.Sprintf("%s %s %v", h.from, h.to, message.Subtype())
		if n.stillToLose[key] > 0 {
			n.stillToLose[key]--
			n.lines = append(n.lines, line+" (lost)")
			continue
		}
		n.lines = append(n.lines, line)
		n.apply(h.to, h.event)
	}
}

func (n *lossyNetwork) wait(length time.Duration) {
	from := n.now
	until := from.Add(length)
	for {
		node, due := n.earliestTimer()
		if node == "" || due.At > until {
			n.now = until
			return
		}
		n.now = due.At
		n.lines = append(n.lines, fmt.Sprintf("+%v %s %s", n.now.Sub(from), node, strings.ToUpper(string(due.Timer))))
		n.apply(node, due.Event(n.now))
		n.deliver()
	}
}

func (n *lossyNetwork) earliestTimer() (node string, earliest controller.Deadline) {
	for _, name := range n.nodes {
		due, running := n.machines[name].Due()
		if running && (node == "" || due.At < earliest.At) {
			node = name
			earliest = due
		}
	}
	return node, earliest
}

func (n *lossyNetwork) describeState() {
	status := n.machines[controllingNode].Floor("")
	line := "floor " + string(status.State)
	if status.Holder != nil {
		line += " by " + *status.Holder
	}
	for _, name := range n.nodes[2:] {
		self, _ := n.machines[name].Member(name)
		line += fmt.Sprintf(", %s %s", name, self.State)
	}
	n.lines = append(n.lines, line)
}
