package sip

import (
	"context"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/control"
)

func TestDialogIsJournaledWithItsJoinAndBeforeIts200(t *testing.T) {
	r := newRig(t, behindProxy)
	alice := r.agent("alice")
	c := alice.newCall(fire)
	response := c.invite(200, alice.phoneOffer())

	r.batchesMu.Lock()
	var first []journal.Stream
	for _, segment := range r.batches[0].Segments {
		first = append(first, segment.Stream)
	}
	r.batchesMu.Unlock()
	stream := r.unended(journal.Dialogs)[0]
	session := journal.SessionStream(c.record().Participant.Session)
	if !slices.Contains(first, stream) || !slices.Contains(first, session) {
		t.Errorf("the first batch holds %v, want the session and its dialog", first)
	}
	var stored record
	check(t, r.restoreStream(stream, func(_ journal.Stream, data []byte) error {
		return journal.Unmarshal(data, &stored)
	}))
	if stored.Unanswered || stored.SDP != string(response.Body()) {
		t.Errorf("the journal holds %+v, but the answer was %s", stored, response.Body())
	}
	c.do(200, sip.BYE)
	r.expectNothingLeft()
}

// heldJoins lets no join through until so many have been asked for.
type heldJoins struct {
	control.Plane
	missing atomic.Int32
	release chan struct{}
}

func (p *heldJoins) Join(ctx context.Context, request control.Join) (control.Answer, bool, error) {
	if left := p.missing.Add(-1); left == 0 {
		close(p.release)
	}
	select {
	case <-p.release:
	case <-ctx.Done():
	}
	return p.Plane.Join(ctx, request)
}

func TestCallersWhoAllFindAGroupIdleMeetInOneSession(t *testing.T) {
	names := []string{"alice", "bob", "alice"}
	r := newStoppedRig(t, behindProxy)
	r.wrap = func(plane control.Plane) control.Plane {
		held := &heldJoins{Plane: plane, release: make(chan struct{})}
		held.missing.Store(int32(len(names)))
		return held
	}
	r.start()
	var calls []*call
	var waits []func()
	for _, name := range names {
		c := r.agent(name).newCall(fire)
		calls = append(calls, c)
		waits = append(waits, c.inBackground(200, c.phoneOffer()))
	}
	for _, wait := range waits {
		wait()
	}
	session, _, err := r.driver.FindGroupSession(fire)
	if err != nil || session.Participants != len(names) {
		t.Fatalf("the group's session is %+v, %v", session, err)
	}
	for _, c := range calls {
		c.do(200, sip.BYE)
	}
	r.expectNothingLeft()
}

// endsOnJoin ends a session before its join has returned, and so after Observe has seen the end.
type endsOnJoin struct{ control.Plane }

func (p endsOnJoin) Join(ctx context.Context, request control.Join) (control.Answer, bool, error) {
	answer, joined, err := p.Plane.Join(ctx, request)
	if err == nil {
		err = p.End(ctx, control.End{Session: request.Session, Cause: controller.ByOperator})
	}
	return answer, joined, err
}

func TestParticipantThatIsGoneBeforeItsJoinReturnsIsHungUp(t *testing.T) {
	r := newStoppedRig(t, behindProxy)
	r.wrap = func(plane control.Plane) control.Plane { return endsOnJoin{plane} }
	r.start()
	alice := r.agent("alice")
	alice.join(fire, alice.phoneOffer())
	alice.answer(sip.BYE, 200, "")
	r.expectNothingLeft()
}

func TestRefusedInviteLeavesOnlyItsRecord(t *testing.T) {
	r := newRig(t, behindProxy)
	alice := r.agent("alice")
	offer := alice.phoneOffer()
	r.agent("mallory").newCall(fire).invite(403, offer)
	alice.newCall("sip:nobody@example.com").invite(404, offer)
	alice.newCall(fire).invite(400, "hello")
	alice.newCall(fire).invite(420, offer, "Require", "100rel")
	alice.newCall(fire).invite(422, offer, "Supported", "timer", "Session-Expires", "5")
	alice.newCall(fire).invite(488, strings.Replace(offer, "RTP/AVP", "RTP/SAVP", 1))
	alice.newCall("sip:pre-established@127.0.0.1").invite(488, offer)
	r.expectNothingLeft()
	r.expectCalls(alice.uri, "alice nobody refused 404", "alice fire refused 488",
		"alice fire refused 400", "alice fire refused 420", "alice pre-established@127.0.0.1 refused 488")
}

func TestCallerWithoutAnOfferJoinsByItsAck(t *testing.T) {
	r := newRig(t, behindProxy)
	c := r.agent("alice").newCall(fire)
	response := c.send(200, c.request(sip.INVITE, ""))
	if !strings.Contains(string(response.Body()), "PCMU/8000") {
		t.Errorf("the offer is %s", response.Body())
	}
	c.ack(response, c.phoneOffer())
	eventually(t, "alice has joined", func() bool { return !c.record().Offered })
	if m := c.member(); m.Protocol != controller.ProtocolDTMF {
		t.Errorf("alice joined as %+v", m)
	}
}

func TestAckWithoutTheAnswerEndsTheCallAndItsSession(t *testing.T) {
	r := newRig(t, behindProxy)
	alice := r.agent("alice")
	alice.join(fire, "")
	alice.expectBye(controller.NeverConfirmed)
	r.expectNothingLeft()
}

func TestRejoinReplacesTheEarlierCallOnlyIfItSucceeds(t *testing.T) {
	r := newRig(t, behindProxy)
	old, fresh := r.agent("alice"), r.agent("alice")
	first := old.join(fire, old.phoneOffer())
	fresh.newCall(first.Target).invite(488, strings.Replace(fresh.phoneOffer(), "AVP 0", "AVP 9", 1))
	first.member()

	second := fresh.join(first.Target, fresh.phoneOffer())
	old.expectBye(controller.Replaced)
	eventually(t, "the old dialog has ended", func() bool { return len(r.allDialogs()) == 1 })
	if id := second.member().ID; id != "alice" {
		t.Errorf("alice rejoined as %s", id)
	}
}

func TestRefusedChangeLeavesTheCallAsItWas(t *testing.T) {
	r := newRig(t, behindProxy)
	alice := r.agent("alice")
	offer := alice.phoneOffer()
	c := alice.join(fire, offer)
	c.invite(200, offer+"a=sendonly\r\n")
	c.invite(488, strings.Replace(offer, "AVP 0", "AVP 9", 1))
	if !c.member().Hold {
		t.Error("alice is not on hold")
	}
	c.Local.Seq = 0
	c.do(500, sip.BYE) // out of order
	c.Local.Seq = 10
	c.do(405, sip.MESSAGE)
	c.do(403, sip.REFER, "Refer-To", "<"+fire+">")
	c.send(200, c.request(sip.UPDATE, offer))
	if c.member().Hold {
		t.Error("alice is still on hold")
	}
	c.Remote.Tag = "guessed"
	c.do(481, sip.BYE)
}

func TestOutageRefusesCallsAndOnlyDelaysAHangUp(t *testing.T) {
	r := newRig(t, behindProxy)
	alice, bob := r.agent("alice"), r.agent("bob")
	c := alice.join(fire, alice.phoneOffer())
	r.failDisk()
	bob.newCall(fire).invite(503, bob.phoneOffer())
	bob.newCall(fire).do(503, sip.OPTIONS)
	c.do(503, sip.BYE)

	r.diskOut.Store(false)
	eventually(t, "the engine is back", func() bool { return r.driver.Ready() == nil })
	check(t, r.driver.End(t.Context(), control.End{Session: "unwritten"}))
	r.expectNothingLeft()
}
