package audit

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

func address(name string) string { return "sip:" + name + "@example.com" }

func bySIP(m *controller.Member) { m.CallID = "call-" + m.ID }

// call journals a call as SIP does.
func (s *rigSession) call(from, to string, cause controller.Cause, status int) {
	call := &controller.Call{From: address(from), To: address(to), Status: status}
	s.step(controller.Event{Kind: controller.Transport, Cause: cause, Call: call}, nil)
	if cause == controller.Called || cause == controller.Refused {
		s.indexCall(call.To)
	}
	if cause == controller.Refused {
		s.indexCall(call.From)
	}
}

func (s *rigSession) indexCall(party string) {
	index := &journal.Segment{Stream: CallIndex(s.machine.Session().ID, party), First: 1, Ended: true}
	index.AddData(s.now, []byte{0})
	s.index = append(s.index, index)
}

// aliceDials opens a recorded 1-1 session with Bob, a minute after the last.
func (r *rig) aliceDials(id string, options ...func(*controller.Member)) *rigSession {
	r.now = r.now.Add(time.Minute)
	s := r.open(controller.Session{
		ID: id, Type: controller.OneToOne, Record: true,
		Initiator: address("alice"), Invited: []string{address("alice"), address("bob")},
	})
	s.join("alice", append(options, bySIP)...)
	return s
}

// callsOfEveryOutcome has Alice call Bob five times.
func (r *rig) callsOfEveryOutcome() {
	s := r.aliceDials("answered")
	s.call("alice", "bob", controller.Called, 0)
	s.join("bob", bySIP)
	s.end()
	s = r.aliceDials("of-the-first-release")
	s.join("bob", bySIP)
	s.end()
	s = r.aliceDials("declined")
	s.call("alice", "bob", controller.Called, 0)
	s.call("alice", "bob", controller.Declined, 603)
	s.end()
	s = r.aliceDials("missed")
	s.call("alice", "bob", controller.Called, 0)
	s.leave("alice")
	s.end()
	r.now = r.now.Add(time.Minute)
	s = r.open(controller.Session{ID: "refused", Type: controller.OneToOne, Initiator: address("alice")})
	s.call("alice", "bob", controller.Refused, 480)
	s.end()
	r.commit(true)
}

// callRecords decodes the records that tell of a call's beginning or failure.
func callRecords(t *testing.T, b *bundle) []string {
	lines := decode(t, b.file("records.x2"), "a",
		"lix2.event", "li5g.pd", "lix2.pTCDirection", "lix2.sIPURI", "lix2.pTCAbandonCause")
	return slices.DeleteFunc(lines, func(line string) bool { return !strings.HasPrefix(line, "event=3") })
}

func TestX2TellsWhoCalledWhomAndHowItWent(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.callsOfEveryOutcome()
	// The URIs are those of the target, the originator and the other parties.
	const incoming = " pd=2 Direction=2 sIPURI=sip:bob"
	rung := "event=37" + incoming + ",sip:alice,sip:bob"
	joined := "event=39" + incoming + ",sip:alice,sip:alice"
	failed := "event=38" + incoming + " AbandonCause="
	expectLines(t, callRecords(t, r.export(warrantFor(address("bob"), false))),
		joined, joined, rung, failed+"603", rung, failed+"487", rung, failed+"480")

	const outgoing = " pd=3 Direction=1 sIPURI=sip:alice"
	rang := "event=37" + outgoing + ",sip:alice,sip:bob"
	joined = "event=39" + outgoing + ",sip:alice,sip:bob"
	failed = "event=38" + outgoing + " AbandonCause="
	expectLines(t, callRecords(t, r.export(warrantFor(address("alice"), false))),
		joined, joined, joined, rang, failed+"603", joined, rang, failed+"487", rang, failed+"480")
}

func TestAGroupCallNamesNoOtherMember(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	s := r.open(controller.Session{
		ID: "s", Type: controller.Prearranged, Group: address("fire"), Initiator: address("alice"),
	})
	s.join("alice", bySIP)
	s.call("alice", "bob", controller.Called, 0)
	s.call("alice", "carol", controller.Called, 0)
	s.call("alice", "bob", controller.Declined, 603)
	s.join("carol", bySIP)
	s.join("bob", bySIP) // he has changed his mind, and dials in
	r.commit(true)
	for target, incoming := range map[string]bool{"alice": false, "bob": false, "carol": true} {
		b := r.export(warrantFor(address(target), false))
		if joins := b.Sessions[0].Joins; len(joins) != 1 || joins[0].Incoming != incoming {
			t.Errorf("%s joined by %+v", target, joins)
		}
		for _, m := range b.members() {
			if target != "carol" && bytes.Contains(m.data, []byte("carol")) {
				t.Errorf("%s of %s names another member", m.name, target)
			}
		}
	}
}

func TestACallUnderWayKeepsItsPartiesAndOneBeforeTheWindowIsLeftOut(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.callsOfEveryOutcome()
	s := r.aliceDials("under-way")
	s.call("alice", "bob", controller.Called, 0)
	s.join("bob", bySIP)
	r.commit(true)
	w := warrantFor(address("bob"), false)
	w.From = r.now + 1
	got := r.export(w).Sessions
	if len(got) != 1 || got[0].Initiator != address("alice") || !slices.Equal(got[0].Joins, []Join{{0, "bob", true}}) {
		t.Errorf("got %+v", got)
	}
}

func TestTheFirstEditionHasOnlyTheKeysOfItsTime(t *testing.T) {
	t.Parallel()
	const entry = `{"seq":1,"call":{"to":"a"},"floors":[{"new":1,"id":"\u003c"}],"message":{"x":[]}}`
	got, err := withFirstKeys([]byte(entry))
	must(t, err)
	if string(got) != `{"seq":1,"floors":[{"id":"\u003c"}],"message":{"x":[]}}` || !slices.IsSorted(firstKeys) {
		t.Errorf("got %s", got)
	}
}
