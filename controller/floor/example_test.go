package floor_test

import (
	"fmt"
	"log"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/floor"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// Alice is granted the floor and then says nothing. The caller owns the clock, so it fires the timer.
func Example() {
	session := &controller.Session{ID: "fire-1"}
	if err := session.Complete(); err != nil {
		log.Fatal(err)
	}
	machine := floor.New()
	step := func(ev controller.Event) {
		var out controller.Outcome
		machine.Step(&ev, &out)
		for _, action := range out.Actions {
			fmt.Println(action)
		}
	}

	step(controller.Event{Kind: controller.Open, Session: session})
	for _, id := range []string{"alice", "bob"} {
		p := controller.Participant{ID: id, URI: "sip:" + id + "@example.com", MaxPriority: mbcp.PriorityNormal}
		p.RTP = "192.0.2.1:5000"
		p.MBCP = "192.0.2.1:5001"
		step(controller.Event{Kind: controller.Join, Who: id, Member: &controller.Member{Participant: p}})
	}
	step(controller.Event{Kind: controller.MessageIn, Who: "alice", Message: mbcp.Packet{Message: mbcp.Request{}}})
	if due, running := machine.Due(); running {
		step(due.Event(due.At))
	}
	// Output:
	// idle -> alice (joined)
	// idle -> bob (joined)
	// G: idle -> taken, alice (floor_was_idle)
	// granted time=30s -> alice (floor_was_idle)
	// taken by="alice" -> bob (burst_began)
	// G: taken -> idle, alice (media_ended)
	// idle -> alice (burst_ended)
	// idle -> bob (burst_ended)
}
