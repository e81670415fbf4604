package client_test

import (
	"fmt"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/client"
	"github.com/talkstick/talkstick/controller/mbcp"
)

func Example() {
	u := client.New()
	var out controller.Outcome
	for _, ev := range []controller.Event{
		{Kind: controller.Open, Session: &controller.Session{ID: "fire-1", Role: controller.Client}},
		{Kind: controller.Established, Handset: &controller.Handset{Origin: controller.Terminating}},
		{Kind: controller.Press},
		{Kind: controller.MessageIn, Message: mbcp.Packet{Message: mbcp.Granted{StopTalking: 30}}},
		{Kind: controller.PacketOut, Packet: &controller.Packet{Seq: 12, Size: 160}},
		{Kind: controller.LetGo},
	} {
		u.Step(&ev, &out)
	}
	for _, action := range out.Actions {
		if action.Kind != controller.Notify {
			fmt.Println(action)
		}
	}
	// Output:
	// U: start_stop -> has_no_permission (joined)
	// request (pressed)
	// U: has_no_permission -> pending_request (pressed)
	// U: pending_request -> has_permission (granted)
	// release last=12 (released)
	// U: has_permission -> pending_release (released)
}
