package sip

import (
	"bytes"
	"context"
	"runtime"
	"runtime/pprof"
	"strings"
	"testing"
	"weak"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// goroutinesLabelled reports whether any goroutine has that pprof label, which its descendants inherit.
func goroutinesLabelled(t *testing.T, label string) bool {
	var profile strings.Builder
	check(t, pprof.Lookup("goroutine").WriteTo(&profile, 1))
	return strings.Contains(profile.String(), label)
}

func TestCloseLeavesNoGoroutineOrTimerAndReleasesThePlane(t *testing.T) {
	r := newStoppedRig(t, withUsers)
	type heldPlane struct{ control.Plane }
	var plane weak.Pointer[heldPlane]
	r.wrap = func(inner control.Plane) control.Plane {
		// From here on, start calls only Serve.
		pprof.SetGoroutineLabels(pprof.WithLabels(t.Context(), pprof.Labels("owner", "closed-server")))
		held := &heldPlane{inner}
		plane = weak.Make(held)
		return held
	}
	r.start()
	pprof.SetGoroutineLabels(t.Context())

	// One call is established, one waits for its ACK, one rings, and one waits for the answer to its BYE.
	alice, bob, leaving := r.agent("alice"), r.agent("bob"), r.agent("alice")
	alice.join(fire, alice.phoneOffer())
	unacked := alice.newCall(fire)
	unacked.send(200, unacked.request(sip.INVITE, alice.phoneOffer()))
	bob.register()
	ringing := alice.newCall(bob.uri)
	alice.stack.RequestInBackground(ringing.request(sip.INVITE, alice.phoneOffer()), alice.flow())
	bob.answer(sip.INVITE, 180, "")
	removed := leaving.join(fire, leaving.phoneOffer())
	check(t, r.driver.Leave(t.Context(), control.Leave{Ref: removed.served().ref(removed.record().Participant)}))
	leaving.expect(sip.BYE)
	dialogs := r.allDialogs()
	if len(dialogs) != 4 || !goroutinesLabelled(t, "closed-server") {
		t.Fatalf("the server has %d dialogs, or no goroutine has its label", len(dialogs))
	}

	r.Close()
	for _, d := range dialogs {
		if d.timer == nil {
			continue
		}
		if wasRunning := d.timer.Stop(); wasRunning {
			t.Errorf("the timer of %s outlives Close", d.Participant.Who)
		}
	}
	eventually(t, "the goroutines have exited", func() bool { return !goroutinesLabelled(t, "closed-server") })
	runtime.GC()
	if plane.Value() != nil {
		t.Error("the closed server keeps its plane alive")
	}
	r.Review() // as a reload may, on a standby
	if session, _, err := r.driver.FindGroupSession(fire); err != nil || session.Participants != 2 {
		t.Errorf("Close has ended a call: %+v, %v", session, err)
	}
}

func TestSuccessorRepeatsTheAnswerAndCarriesOn(t *testing.T) {
	r := newRig(t, behindProxy)
	alice := r.agent("alice")
	alice.register()
	c := alice.newCall(fire)
	invite := c.request(sip.INVITE, alice.phoneOffer())
	first := c.send(200, invite)
	r.restart()
	second := c.send(200, invite)
	if !bytes.Equal(first.Body(), second.Body()) || first.To().Value() != second.To().Value() {
		t.Errorf("the answers differ:\n%s\n%s", first, second)
	}
	if n := len(r.registrar.bindingsOf(alice.uri)); n != 1 {
		t.Errorf("%d bindings were restored", n)
	}
	c.ack(second, "")
	c.do(200, sip.BYE)
	r.expectNothingLeft()
}

// savesNothing is a relay that crashes once a join is durable.
type savesNothing struct {
	control.Plane
	reached func()
}

func (p savesNothing) Save(ctx context.Context, _ ...control.Record) error {
	p.reached()
	<-ctx.Done()
	return control.ErrUnavailable
}

func TestCallerWhoJoinedButWasNeverAnsweredStartsAfreshAfterACrash(t *testing.T) {
	r := newStoppedRig(t, behindProxy)
	joined, reached := context.WithCancel(t.Context())
	defer reached()
	r.wrap = func(plane control.Plane) control.Plane { return savesNothing{plane, reached} }
	r.start()
	before := r.agent("alice")
	c := before.newCall(fire)
	offer := before.phoneOffer()
	before.stack.RequestInBackground(c.request(sip.INVITE, offer), before.flow())
	<-joined.Done()
	before.stack.Close()
	r.restart()

	c.agent = r.agent("alice")
	c.Local.Seq = 0
	c.invite(200, offer)
	if streams := r.unended(journal.Dialogs); len(streams) != 1 || c.member().ID != "alice" {
		t.Errorf("the dialogs are %v, and the caller is %s", streams, c.member().ID)
	}
}

func TestDamagedDialogCostsOnlyItsOwnCall(t *testing.T) {
	r := newRig(t, behindProxy)
	damaged := control.Record{Stream: journal.DialogStream("a", "b"), Data: []byte{0xc1}}
	check(t, r.driver.Save(t.Context(), damaged))
	alice := r.agent("alice")
	c := alice.join(fire, alice.phoneOffer())
	r.restart()
	c.do(200, sip.OPTIONS)
}
