package timeline

import (
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/controller/participating"
	"github.com/talkstick/talkstick/projector/internal/calltest"
)

func TestLocalGrantAtAParticipatingRelayStandsUnlessItIsRefused(t *testing.T) {
	for want, answers := range map[Outcome][]mbcp.Message{
		Talked:    nil,
		Denied:    {mbcp.Taken{}, mbcp.Deny{Reason: mbcp.DenyFloorTaken}},
		Withdrawn: {mbcp.Taken{}, mbcp.QueueStatus{Position: 1}},
		CutOff:    {mbcp.Revoke{Reason: mbcp.RevokePreempted}},
	} {
		c := calltest.Unopened(participating.New())
		spec := &controller.Session{ID: "s", Role: controller.Participating}
		if err := spec.Complete(); err != nil {
			t.Fatal(err)
		}
		c.Step(controller.Event{Kind: controller.Open, Session: spec})
		c.Play(`alice join {"local_grant": true}`)
		leg, _ := c.Machine.Member("alice")
		leg.ID = controller.UpstreamOf("alice")
		c.Step(controller.Event{Kind: controller.Join, Who: leg.ID, Member: &leg.Member})
		c.Play(`alice asks; alice talks; wait 100ms`)
		for _, answer := range answers {
			c.Step(controller.Event{Kind: controller.MessageIn, Who: leg.ID, Message: mbcp.Packet{Message: answer}})
		}
		var b Builder
		for _, e := range c.Play(`alice releases`).Entries() {
			if err := b.Add(e); err != nil {
				t.Fatal(err)
			}
		}
		got := b.Finish()
		hadFloor := want == Talked || want == CutOff
		if len(got.Attempts) != 1 || got.Attempts[0].Outcome != want || (got.People[0].Totals.Talked > 0) != hadFloor {
			t.Errorf("want %s, got %+v", want, got.Attempts[0])
		}
	}
}
