package sip

import (
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

func TestEachLateAnswerToAForkedInviteIsHungUpOnOnce(t *testing.T) {
	for _, first := range []int{200, 486} {
		r := newRig(t, withUsers)
		alice, bob := r.agent("alice"), r.agent("bob")
		bob.register()
		c := alice.newCall(bob.uri)
		answered := c.inBackground(first, alice.phoneOffer())
		invitation := bob.answer(sip.INVITE, first, bob.phoneOffer())
		answered()
		for _, tag := range []string{"desk", "mobile"} {
			late := invitation.Response(200)
			late.To().Params.Add("tag", tag)
			invitation.RespondStateless(late)
			invitation.RespondStateless(late)
			if got := stack.Param(bob.answer(sip.BYE, 200, "").To().Params, "tag"); got != tag {
				t.Errorf("after a %d, the BYE for %s went to %s", first, tag, got)
			}
		}
		if first == 200 {
			c.do(200, sip.BYE)
			bob.expectBye(controller.TooFewLeft)
		}
		r.expectNothingLeft()
	}
}

func TestMergedRequestIsRefusedAndTheFirstStands(t *testing.T) {
	r := newRig(t, behindProxy)
	alice := r.agent("alice")
	for method, description := range map[sip.RequestMethod]string{sip.INVITE: alice.phoneOffer(), sip.REGISTER: ""} {
		c := alice.newCall(map[sip.RequestMethod]string{sip.INVITE: fire, sip.REGISTER: alice.uri}[method])
		request := c.request(method, description, "Contact", alice.contact())
		fork := request.Clone()
		response := c.send(200, request)
		c.send(482, fork)
		if request.IsInvite() {
			c.ack(response, "")
			c.do(200, sip.BYE)
		}
	}
}
