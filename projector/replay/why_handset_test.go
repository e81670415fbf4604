package replay_test

import (
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/client"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/internal/calltest"
	"github.com/talkstick/talkstick/projector/replay"
)

func TestWhyOnAHandsetWhoseRequestCrossedAnotherBurst(t *testing.T) {
	t.Parallel()
	for name, crossing := range map[string]controller.Event{
		"Taken": {Kind: controller.MessageIn, Message: mbcp.Packet{Message: mbcp.Taken{}}},
		"voice": {Kind: controller.PacketIn, Channel: controller.RTP, Packet: &controller.Packet{SSRC: 2, Size: 160}},
	} {
		t.Run(name, func(t *testing.T) {
			c := calltest.Unopened(client.New())
			c.Step(controller.Event{
				Kind: controller.Open, Session: &controller.Session{ID: "s", Role: controller.Client},
				Handset: &controller.Handset{SSRC: 1},
				Member: &controller.Member{
					Participant: controller.Participant{ID: "bob", MaxPriority: mbcp.PriorityNormal},
				},
			})
			c.Step(controller.Event{
				Kind: controller.Established, Handset: &controller.Handset{Origin: controller.Terminating},
			})
			c.Step(controller.Event{Kind: controller.Press})
			c.Step(crossing)
			c.Play("end")
			says(t, tell(t, replay.Why, c, about("bob")), "Got no answer: someone else had the floor",
				"and stopped asking")
		})
	}
}
