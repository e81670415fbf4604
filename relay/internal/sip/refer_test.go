package sip

import (
	"testing"

	"github.com/emiago/sipgo/sip"
)

const preEstablished = "sip:pre-established@127.0.0.1"

func TestReferBeginsAndEndsCallsWithinOneDialog(t *testing.T) {
	r := newRig(t, behindProxy)
	alice := r.agent("alice")
	c := alice.join(preEstablished, alice.handsetOffer())
	c.do(400, sip.REFER)
	c.do(404, sip.REFER, "Refer-To", "<sip:nobody@example.com>")
	c.do(202, sip.REFER, "Refer-To", "<"+fire+">")
	if seq := alice.answer(sip.NOTIFY, 200, "").CSeq().SeqNo; seq != 1 {
		t.Errorf("the first request has CSeq %d", seq)
	}
	c.do(486, sip.REFER, "Refer-To", "<"+fire+">")

	r.restart()
	c.Local.Seq -= 2 // the REFER that was served, retransmitted
	c.do(202, sip.REFER, "Refer-To", "<"+fire+">", "Refer-Sub", "false")
	if session, _, _ := r.driver.FindGroupSession(fire); session.Participants != 1 {
		t.Errorf("the group's session is %+v, want alice in it once", session)
	}
	c.do(202, sip.REFER, "Refer-To", "<"+fire+";method=BYE>", "Refer-Sub", "false")
	if _, live, _ := r.driver.FindGroupSession(fire); live || c.record().Call != nil {
		t.Error("the call has not ended")
	}
	c.do(200, sip.BYE)
	r.expectNothingLeft()
}

func TestInviteeWithAPreEstablishedSessionIsConnectedWithoutRinging(t *testing.T) {
	r := newRig(t, withUsers)
	alice, bob := r.agent("alice"), r.agent("bob")
	standing := bob.join(preEstablished, bob.handsetOffer())
	c := alice.join(bob.uri, alice.phoneOffer())
	if got := standing.record().Call; got == nil || got.Session != c.record().Participant.Session {
		t.Fatalf("bob's call is %+v", got)
	}
	c.do(200, sip.BYE)
	eventually(t, "bob is free", func() bool { return standing.record().Call == nil })
	standing.do(200, sip.OPTIONS)
}
