package sip

import (
	"fmt"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
)

func TestRedialReplacesOnlyTheSameDevicesCall(t *testing.T) {
	instance := func(id string) []string {
		return []string{"Contact", fmt.Sprintf(`<sip:phone@127.0.0.1:9>;+sip.instance="<urn:uuid:%s>"`, id),
			"Record-Route", "<sip:127.0.0.1;lr>"}
	}
	for name, test := range map[string]struct {
		user          string
		samePort      bool
		before, after []string
		replaces      bool
	}{
		"the same port":     {user: "alice", samePort: true, replaces: true},
		"the same instance": {user: "alice", before: instance("1"), after: instance("1"), replaces: true},
		"another port":      {user: "alice"},
		"another instance":  {user: "alice", samePort: true, before: instance("1"), after: instance("2")},
		"another user":      {user: "bob", samePort: true},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, behindProxy)
			crashed, fresh := r.agent("alice"), r.agent(test.user)
			offer := crashed.phoneOffer()
			first := crashed.joinByProxy(fire, offer, append(test.before, "Record-Route", "<sip:127.0.0.1;lr>")...)
			if !test.samePort {
				offer = fresh.phoneOffer()
			}
			second := fresh.joinByProxy(fire, offer, test.after...)
			if tookItsID := second.member().ID == "alice"; tookItsID != test.replaces {
				t.Fatalf("the second call is %s", second.member().ID)
			}
			if test.replaces {
				crashed.expectBye(controller.Replaced)
			} else {
				first.member()
			}
		})
	}
}

func TestRedialToAnotherGroupEndsTheCallThatThePhoneHasForgotten(t *testing.T) {
	r := newRig(t, behindProxy+"  - {uri: 'sip:ems@example.com', members: [{uri: 'sip:alice@example.com'}]}\n")
	alice := r.agent("alice")
	offer := alice.phoneOffer()
	first := alice.joinByProxy(fire, offer, "Allow", "UPDATE", "Contact", alice.contact())
	second := alice.joinByProxy("sip:ems@example.com", offer, "Contact", alice.contact())
	if asked := alice.answer(sip.UPDATE, 481, ""); asked.CallID().Value() != first.CallID {
		t.Errorf("the relay asks after %s", asked.Request)
	}
	alice.expectBye(controller.SessionExpired)
	second.do(200, sip.BYE)
	r.expectNothingLeft()
}
