package sip

import (
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
)

func TestParticipantRemovedByAnotherIsHungUp(t *testing.T) {
	r := newRig(t, behindProxy)
	alice := r.agent("alice")
	c := alice.join(fire, alice.phoneOffer())
	who := c.served().ref(c.record().Participant)
	check(t, r.driver.Leave(t.Context(), control.Leave{Ref: who, Cause: controller.KeptSending}))
	alice.expectBye(controller.KeptSending)
	r.expectNothingLeft()
}

func TestReloadAppliesToCallsUnderWay(t *testing.T) {
	r := newRig(t, behindProxy)
	alice, bob := r.agent("alice"), r.agent("bob")
	c := alice.join(fire, alice.handsetOffer())
	bob.join(fire, bob.phoneOffer())
	r.reload(strings.Replace(behindProxy, `}, {uri: "sip:bob@example.com"}`, ", max_priority: 2}", 1))
	bob.expectBye(controller.NotAMember)
	if priority := c.member().MaxPriority; priority != 2 {
		t.Errorf("alice's priority is %d, want 2", priority)
	}
}
