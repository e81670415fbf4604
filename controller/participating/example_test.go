package participating_test

import (
	"fmt"
	"log"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/participating"
)

// One packet crosses from the controlling relay, on Alice's leg, and both handsets hear it.
func Example() {
	session := &controller.Session{ID: "fire-1", Role: controller.Participating}
	if err := session.Complete(); err != nil {
		log.Fatal(err)
	}
	machine := participating.New()
	out := &controller.Outcome{}
	machine.Step(&controller.Event{Kind: controller.Open, Session: session}, out)
	join := func(id, address, trunk string) {
		m := &controller.Member{Participant: controller.Participant{ID: id, Trunk: trunk}}
		m.RTP = address + ":5000"
		m.MBCP = address + ":5001"
		machine.Step(&controller.Event{Kind: controller.Join, Who: id, Member: m}, out)
	}
	join("alice", "192.0.2.1", "")
	join("bob", "192.0.2.2", "")
	join(controller.UpstreamOf("alice"), "198.51.100.1", "fire")
	join(controller.UpstreamOf("bob"), "198.51.100.1", "fire")

	machine.Step(&controller.Event{
		Kind: controller.PacketIn, Who: controller.UpstreamOf("alice"), Channel: controller.RTP,
		Packet: &controller.Packet{Size: 160},
	}, out)
	fmt.Println(out.Fate, out.Listeners)
	// Output: relayed [alice bob]
}
