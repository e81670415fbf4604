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

func TestQuorum(t *testing.T) {
	for _, test := range []struct {
		spec  controller.Session
		cause controller.Cause
		want  int
	}{
		{controller.Session{Type: controller.OneToOne}, controller.ParticipantLeft, 0},
		{controller.Session{Type: controller.Chat, Initiator: "sip:a"}, controller.ParticipantLeft, 1},
		{controller.Session{Type: controller.OneToOne, Initiator: "sip:a"}, controller.ParticipantLeft, 2},
		{controller.Session{Type: controller.OneToOne, Initiator: "sip:a"}, controller.Replaced, 1},
	} {
		if got := quorum(&test.spec, test.cause); got != test.want {
			t.Errorf("%+v: got %d", test, got)
		}
	}
}
