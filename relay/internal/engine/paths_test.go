package engine

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/msrp"
)

func (r *rig) pathID(path string) string {
	uri, err := msrp.ParsePath(path)
	r.must(err)
	return uri.SessionID
}

func (r *rig) entriesAsJSON() string {
	var text strings.Builder
	r.must(journal.Read(r.store, journal.SessionStream("s"), 1, func(e *journal.Entry) error {
		return json.NewEncoder(&text).Encode(e)
	}))
	return text.String()
}

func TestAPathIsInNoEntryAndSurvivesATakeoverAndARestart(t *testing.T) {
	r := newRig(t, Limits{})
	r.Format = func() int { return journal.Format }
	r.openWithMessages("")
	r.settle()
	standby := r.loadReplica()
	bob := r.writer("bob")
	r.must(r.join("s", bob))
	r.must(r.join("s", bob)) // a repeat is still known for one
	bob.Hold = true
	r.must(r.change("s", bob, false))
	told, err := r.Member(control.Ref{Session: "s", Who: "bob"})
	r.must(err)
	r.must(standby.Follow(r.settle()))

	id := r.pathID(told.Server.MSRP)
	if entries := r.entriesAsJSON(); strings.Contains(entries, id) || strings.Contains(entries, "own-bob") {
		t.Errorf("a path is in %s", entries)
	}
	for _, carryOn := range []func(){func() {}, func() { r.resumeWith(standby) }, r.restart} {
		carryOn()
		if end, _ := r.FindMSRPPath(id); end.LocalPath != told.Server.MSRP || end.RemotePath != bob.MSRP {
			t.Errorf("the path leads to %+v", end)
		}
		journaled, _ := r.sessions["s"].machine.Member("bob")
		if _, binds := r.FindMSRPPath(r.pathID(journaled.Server.MSRP)); binds {
			t.Error("the path in the journal binds")
		}
	}
}

func TestPathsStayPlainForAnOlderSuccessor(t *testing.T) {
	r := newRig(t, Limits{})
	r.openWithMessages("")
	r.must(r.join("s", r.writer("bob")))
	r.settle()
	end, _ := r.FindMSRPEnd("s", "bob", "")
	if entries := r.entriesAsJSON(); !strings.Contains(entries, end.LocalPath) {
		t.Errorf("%s is not in %s", end.LocalPath, entries)
	}
}

func TestAPhoneMayComeBackWhileItsStreamIsBeingErased(t *testing.T) {
	r := newRig(t, Limits{})
	r.call("s", controller.Timers{}, "alice")
	phone := r.participant("phone")
	phone.Protocol = controller.ProtocolDTMF
	stream := journal.PhoneStream("s", "phone")
	joinAndReserve := func() {
		r.must(r.join("s", phone))
		r.runPhones()
	}
	erase := func() {
		head, err := r.store.Head(stream)
		r.must(err)
		r.must(r.Write(nil, []*journal.Segment{journal.Change{Stream: stream, Drop: true}.Erasure(head)}))
	}
	expectOneEntry := func() {
		r.settle()
		r.must(journal.Read(r.store, stream, 1, func(*journal.Entry) error { return nil }))
		if head, _ := r.store.Head(stream); head.Count != 1 {
			t.Fatalf("its stream is %+v", head)
		}
	}
	joinAndReserve()
	r.settle()
	erase() // too late, since it is in the call
	expectOneEntry()

	r.must(r.leave("s", "phone"))
	r.settle()
	erase()
	r.phones.frameAt = 0
	joinAndReserve()
	expectOneEntry()
}
