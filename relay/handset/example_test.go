package handset_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/handset"
)

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// Join a session on a running relay, wait for the floor, and talk for a second.
func ExampleAPI_Join() {
	ctx := context.Background()
	relay := handset.API{URL: "http://127.0.0.1:7700", Token: os.Getenv("TALKSTICK_TOKEN")}
	session, err := relay.Open(ctx, controller.Session{ID: "fire-1"})
	must(err)

	h, err := handset.Listen("127.0.0.1")
	must(err)
	defer h.Close()
	must(relay.Join(ctx, h, handset.Config{
		Session: session,
		Participant: controller.Participant{
			ID: "alice", URI: "sip:alice@example.com", MaxPriority: mbcp.PriorityNormal, Queuing: true,
		},
	}))

	must(h.Press())
	state, err := h.Wait(ctx, controller.HasPermission, controller.HasNoPermission)
	must(err)
	if state == controller.HasPermission {
		for range 50 {
			must(h.Send(make([]byte, 160), 20*time.Millisecond))
			time.Sleep(20 * time.Millisecond)
		}
		must(h.Release())
	}
	must(relay.Leave(ctx, session.ID, "alice"))
}

// Start serves where other signalling has exchanged the addresses. Here two handsets are given
// each other's in place of a server's, and the caller's answer came with the grant.
func ExampleHandset_Start() {
	caller, err := handset.Listen("127.0.0.1")
	must(err)
	defer caller.Close()
	listener, err := handset.Listen("127.0.0.1")
	must(err)
	defer listener.Close()

	granted := handset.Answer{Server: listener.Link(), Granted: true}
	must(caller.Start(handset.Config{Origin: controller.Originating}, granted))
	must(listener.Start(handset.Config{}, handset.Answer{Server: caller.Link()}))

	notice, err := caller.Notice(context.Background())
	must(err)
	fmt.Println(notice)

	must(caller.Send(make([]byte, 160), 20*time.Millisecond))
	voice, err := listener.Voice(context.Background())
	must(err)
	fmt.Println(len(voice.Payload), "bytes heard")

	fmt.Println(listener.Send(make([]byte, 160), 20*time.Millisecond))
	// Output:
	// granted
	// 160 bytes heard
	// handset: rtp_out refused in state has_no_permission: no_procedure
}
