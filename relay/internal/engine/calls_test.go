package engine

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/control"
)

const fireGroup = "sip:fire@example.com"

// dialling is the request of someone who calls a group that has no session.
func (r *rig) dialling(id, who string) control.Join {
	return control.Join{
		Session:     id,
		Participant: r.participant(who),
		Open:        &control.Open{Spec: controller.Session{ID: id, Group: fireGroup}, OnlyOfGroup: true},
		Records:     []control.Record{{Stream: journal.DialogStream(id, who), Data: []byte("dialog"), First: true}},
	}
}

func (r *rig) refused(err, want error) {
	r.t.Helper()
	if !errors.Is(err, want) {
		r.t.Fatalf("the call gives %v, not %v", err, want)
	}
}

func TestDialogIsJournaledInTheBatchOfItsJoin(t *testing.T) {
	r := newRig(t, Limits{})
	r.must(r.joinWith(r.dialling("s", "alice")))
	var streams []journal.Stream
	for _, segment := range r.NextBatch().Segments {
		streams = append(streams, segment.Stream)
	}
	if want := []journal.Stream{"session/s", "dialog/s/alice"}; !slices.Equal(streams, want) {
		t.Errorf("the first batch has %v", streams)
	}
}

func TestOfTwoWhoDialAnIdleGroupOnlyOneOpensASession(t *testing.T) {
	r := newRig(t, Limits{})
	r.must(r.joinWith(r.dialling("first", "alice")))
	r.refused(r.joinWith(r.dialling("second", "bob")), control.ErrStale)
	info, err := r.GroupSession("SIP:fire@EXAMPLE.com")
	if err != nil || info.Spec.ID != "first" || len(r.sessions) != 1 {
		t.Errorf("the group has %+v of %d sessions: %v", info, len(r.sessions), err)
	}
}

func TestJoinThatFailsLeavesNeitherItsSessionNorItsDialog(t *testing.T) {
	r := newRig(t, Limits{})
	request := r.dialling("s", "alice")
	request.Participant.RTP = "nowhere"
	if err := r.joinWith(request); err == nil {
		t.Fatal("it has joined")
	}
	r.settle()
	r.journaled("s", string(controller.NobodyJoined))
	_, err := r.store.Head(journal.DialogStream("s", "alice"))
	r.refused(err, journal.ErrNotFound)
}

func TestRequestWhoseBasisHasChangedDoesNothing(t *testing.T) {
	r := newRig(t, Limits{})
	r.call("s", defaults, "alice")
	seen, err := r.Session("s")
	r.must(err)
	alice, err := r.Member(control.Ref{Session: "s", Who: "alice"})
	r.must(err)
	changed := alice.Participant
	changed.Codecs = controller.Codecs{{Name: "PCMA/8000"}}
	r.must(r.change("s", changed, false))
	r.settle()

	bob := control.Join{Session: "s", Participant: r.participant("bob"), Replaces: []string{"alice"}}
	bob.Basis.Codecs = &seen.Codecs
	r.refused(r.joinWith(bob), control.ErrStale)
	namesake := control.Join{Session: "s", Participant: r.participant("alice"), Basis: control.Basis{IDIsFree: true}}
	r.refused(r.joinWith(namesake), control.ErrStale)
	basis := control.Basis{Participant: &alice.Participant}
	_, err = r.Update(control.Update{Session: "s", Participant: alice.Participant, Basis: basis})
	r.refused(err, control.ErrStale)
	if batches := r.settle(); len(batches) > 0 {
		t.Errorf("%d batches were journaled", len(batches))
	}
}

func TestLeaveEndsASessionBelowItsQuorumButSparesAnotherCallsParticipant(t *testing.T) {
	r := newRig(t, Limits{})
	r.call("s", defaults, "alice", "bob")
	alice := control.Ref{Session: "s", Who: "alice", CallID: "an earlier call"}
	r.refused(r.Leave(control.Leave{Ref: alice, Quorum: 2}), control.ErrNotFound)
	alice.CallID = ""
	r.must(r.Leave(control.Leave{Ref: alice, Quorum: 2}))
	r.settle()
	r.journaled("s", string(controller.TooFewLeft))
}

func TestSessionThatHasEndedIsToldFromOneThatNeverWas(t *testing.T) {
	r := newRig(t, Limits{})
	r.call("s", defaults)
	r.must(r.end("s", controller.ByOperator))
	for range 2 { // before the store knows, and after
		r.refused(r.join("s", r.participant("alice")), control.ErrEnded)
		r.refused(r.openSession(controller.Session{ID: "s"}), control.ErrEnded)
		r.settle()
	}
	r.refused(r.join("other", r.participant("alice")), control.ErrNotFound)
}

func TestPhoneThatComesBackCarriesOnItsReservations(t *testing.T) {
	r := newPhoneRig(t, controller.Timers{})
	pat, err := r.Member(control.Ref{Session: "s", Who: "pat"})
	r.must(err)
	again := control.Join{Session: "s", Participant: pat.Participant, Replaces: []string{"pat"}}
	for range 2 { // with the first reservation durable, and with the second still in flight
		r.must(r.joinWith(again))
		r.pass(20 * time.Millisecond)
	}
	r.must(r.leave("s", "pat"))
	r.settle()
	r.must(r.joinWith(again))
	r.pass(20 * time.Millisecond)
	r.settle()
	if head, err := r.store.Head(journal.PhoneStream("s", "pat")); head.Count != 4 {
		t.Errorf("four calls have made %d reservations: %v", head.Count, err)
	}
}

func TestTapCarriesOnItsStreamAfterATakeover(t *testing.T) {
	r := newRig(t, Limits{})
	standby := r.loadReplica()
	taps := []control.Tap{{Target: "sip:bob@example.com", To: never}}
	r.SetTaps(taps)
	r.call("s", defaults, "alice", "bob")
	r.holds("alice")
	r.talks("alice", 1)
	r.must(standby.Follow(r.settle()))
	r.resumeWith(standby)
	r.SetTaps(taps)
	r.talks("alice", 2)
	r.settle()
	if head, err := r.store.Head(journal.WarrantedStream("s")); head.Count != 2 {
		t.Errorf("%d packets are kept: %v", head.Count, err)
	}
}
