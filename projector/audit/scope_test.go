package audit

import (
	"fmt"
	"io"
	"regexp"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
)

// fact is what the test saw of an entry as it was made.
type fact struct {
	at            controller.Time
	who           string
	member, heard bool // the target was in the session; and was sent this media
	media         bool
}

var (
	// The ids b and b2 are one person, and sometimes b is somebody else.
	people    = []string{"a", "b", "b2", "c"}
	spellings = []string{"sip:bob@example.com", "SIP:%62ob@EXAMPLE.com;transport=tcp", "sips:bob@example.com"}
)

func randomSession(t *rapid.T, r *rig) (facts map[uint64]fact, ids map[uint64][]string) {
	rules := controller.FloorRules{
		Media:    []string{"rtp", "msrp"},
		Topology: rapid.SampledFrom([]controller.Topology{controller.All, controller.OneManyOne}).Draw(t, "topology"),
	}
	s := r.open(controller.Session{
		ID:         "s",
		Group:      "sip:fire@example.com",
		Record:     rapid.Bool().Draw(t, "record"),
		FloorRules: rules,
	})
	facts = map[uint64]fact{1: {at: s.now}}
	ids = map[uint64][]string{}
	var bobs []string
	s.watch = func(first uint64, ev *controller.Event) {
		f := fact{at: ev.At, who: ev.Who, member: len(bobs) > 0, media: ev.Packet != nil || ev.Chunk != nil}
		f.heard = slices.ContainsFunc(s.out.Listeners, func(id string) bool { return slices.Contains(bobs, id) })
		for i, a := range s.out.Actions {
			f.heard = f.heard || a.Kind == controller.Deliver && slices.Contains(bobs, a.Who)
			facts[first+1+uint64(i)] = fact{at: ev.At, who: a.Who, member: f.member}
			ids[first+1+uint64(i)] = slices.Clone(bobs)
		}
		facts[first] = f
		ids[first] = slices.Clone(bobs)
	}
	for range rapid.IntRange(5, 60).Draw(t, "steps") {
		who := rapid.SampledFrom(people).Draw(t, "who")
		if _, present := s.machine.Member(who); !present {
			address := "sip:" + who + "@example.org"
			if who[0] == 'b' && rapid.IntRange(0, 4).Draw(t, "impostor") > 0 {
				address = rapid.SampledFrom(spellings).Draw(t, "spelling")
				bobs = append(bobs, who)
			}
			s.join(who, func(m *controller.Member) {
				m.URI = address
				m.Distinguished = who == "a"
				m.Queuing = rapid.Bool().Draw(t, "queuing")
				m.MaxPriority = mbcp.Priority(rapid.IntRange(0, 3).Draw(t, "most"))
			})
			continue
		}
		switch rapid.IntRange(0, 9).Draw(t, "what") {
		case 0, 1, 2:
			s.send(who, mbcp.Request{Priority: mbcp.Priority(rapid.IntRange(1, 3).Draw(t, "priority"))})
			s.talk(who, 2)
		case 3:
			s.write(who, "over")
		case 4:
			s.send(who, mbcp.Release{IgnoreSeq: true})
		case 5:
			s.update(who, func(m *controller.Member) { m.Hold = !m.Hold })
		case 6:
			s.leave(who)
			bobs = slices.DeleteFunc(bobs, func(id string) bool { return id == who })
		case 7:
			s.pass(time.Duration(rapid.IntRange(1, 5000).Draw(t, "ms")) * time.Millisecond)
		default:
			if holder := s.machine.View().Holder; holder != nil {
				s.talk(*holder, 1)
			}
		}
		s.pass(time.Millisecond)
		if rapid.IntRange(0, 20).Draw(t, "checkpoint") == 20 {
			r.commit(true)
		}
	}
	r.commit(false)
	return facts, ids
}

func TestABundleHoldsWhatTheWarrantCoversAndNothingElse(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		r := newRig(t)
		facts, bobs := randomSession(t, r)
		group := rapid.IntRange(0, 4).Draw(t, "group") == 4
		target := rapid.SampledFrom(spellings).Draw(t, "target")
		if group {
			target = "sip:fire@EXAMPLE.com"
		}
		w := warrantFor(target, rapid.Bool().Draw(t, "content"))
		entry := rapid.Uint64Range(1, uint64(len(facts)))
		w.From = facts[entry.Draw(t, "from")].at
		w.To = r.now - (facts[entry.Draw(t, "to")].at - dawn)
		w.From, w.To = min(w.From, w.To), max(w.From, w.To)+1
		b := r.export(w)
		expectAFeedAgrees(t, r, b)
		given := map[uint64]disclosed{}
		for _, record := range b.records() {
			given[record.Seq] = record
		}
		recorded, err := r.store.Head("content/s")
		for seq, f := range facts {
			record, included := given[seq]
			inWindow := w.From <= f.at && f.at < w.To
			own := slices.Contains(bobs[seq], f.who)
			heard := f.heard && w.Content && err == nil && recorded.Count > 0
			if want := inWindow && (group || f.member && (own || heard)); included != want {
				t.Fatalf("entry %d, %+v, is included: %v", seq, f, included)
			}
			if record.hasContent && !w.Content || included && heard && !record.hasContent {
				t.Fatalf("entry %d, %+v, has content: %v", seq, f, record.hasContent)
			}
		}
		for _, session := range b.Sessions {
			if !group && slices.ContainsFunc(session.Present,
				func(m controller.Member) bool { return !slices.Contains(spellings, m.URI) }) {
				t.Fatalf("the manifest tells of others: %+v", session.Present)
			}
		}
	})
}

func TestAUsersBundleTellsNothingOfWhoOpenedOrWaited(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	s := r.open(controller.Session{ID: "s", Initiator: "sip:patricia@example.com"})
	s.join("alice")
	s.join("bob", queues)
	s.join("chief", func(m *controller.Member) { m.MaxPriority = 3 })
	s.join("dora")
	s.send("alice", mbcp.Request{})
	s.send("bob", mbcp.Request{})
	s.send("chief", mbcp.Request{Priority: 3})
	s.pass(time.Minute)
	r.commit(true)
	for _, m := range r.export(warrantFor("sip:dora@example.com", false)).members() {
		if sign := regexp.MustCompile(`patricia|[_ ]queue|preempt|grace`).Find(m.data); sign != nil {
			t.Errorf("%s holds %q", m.name, sign)
		}
	}
}

func talkers(b *bundle) (heard string) {
	for _, r := range b.records() {
		if r.hasContent && r.Event.Packet != nil {
			heard += fmt.Sprint(r.Event.Who, r.Event.Packet.Seq, " ")
		}
	}
	return heard
}

func TestBufferedVoiceCountsOnlyIfItWentOutToTheTarget(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	s := r.open(controller.Session{ID: "s", Type: controller.AdHoc, Record: true})
	s.join("alice", func(m *controller.Member) { m.ImplicitRequest = true })
	s.talk("alice", 3) // before Bob is a member, who is played them when he joins
	s.join("bob")
	s.join("carol")
	s.talk("alice", 5) // these go out 60 ms late: three of them before he goes on hold
	s.update("bob", func(m *controller.Member) { m.Hold = true })
	s.pass(time.Second)
	r.commit(true)
	const rest = "alice4 alice5 alice6 "
	if got := talkers(r.export(warrantFor("sip:bob@example.com", true))); got != "alice1 alice2 alice3 "+rest {
		t.Errorf("Bob heard %s", got)
	}
	late := warrantFor("sip:bob@example.com", true)
	late.From = late.From.Add(30 * time.Millisecond)
	b := r.export(late)
	if talkers(b) != "alice3 "+rest || len(b.Gaps) != 1 || b.Gaps[0].Kind != GapBeforeWindow || b.Gaps[0].Count != 2 {
		t.Errorf("in a window that opens late Bob heard %s, with the gaps %+v", talkers(b), b.Gaps)
	}
}

func TestATrunksOneCopyCountsForAllBehindIt(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	s := r.open(controller.Session{ID: "s", Record: true})
	s.join("alice")
	for _, id := range []string{"carol", "bob"} {
		s.join(id, func(m *controller.Member) { m.Trunk = "north" })
	}
	s.send("alice", mbcp.Request{})
	s.talk("alice", 1)
	s.update("bob", func(m *controller.Member) { m.Hold = true })
	s.talk("alice", 1)
	r.commit(true)
	if got := talkers(r.export(warrantFor("sip:bob@example.com", true))); got != "alice1 " {
		t.Errorf("Bob heard %s", got)
	}
}

func TestGapsAreDeclared(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for _, id := range []string{"erased", "unrecorded"} {
		s := r.open(controller.Session{ID: id, Record: id == "erased"})
		s.join("alice")
		s.join("bob")
		s.send("alice", mbcp.Request{})
		s.talk("alice", 3)
		r.commit(true)
		must(t, r.notary.Trim(s.content.Stream, r.now))
		s.talk("alice", 2)
		s.now = s.now.Add(time.Second)
		s.step(controller.Event{
			Kind:  controller.Resume,
			Cause: controller.Crash,
			Gap:   &controller.Gap{From: s.now.Add(-time.Second)},
		}, nil)
		r.commit(true)
	}
	must(t, r.notary.Drop(dawn.Add(time.Minute), "session/none"))
	r.open(controller.Session{ID: "other"})
	r.commit(true)
	b := r.export(warrantFor("sip:bob@example.com", true))
	var got []string
	for _, g := range b.Gaps {
		got = append(got, fmt.Sprint(g.Session, " ", string(g.Kind), " ", g.Count, " ", g.To.Sub(g.From)))
	}
	want := []string{
		"erased content_erased 3 40ms", " retention 0 1m0s", "erased crash 0 1s",
		"unrecorded not_recorded 5 80ms", "unrecorded crash 0 1s",
	}
	if !slices.Equal(got, want) || talkers(b) != "alice4 alice5 " {
		t.Errorf("gaps %q, with the content %s", got, talkers(b))
	}
	contains(t, b.file("report.html"), "The content of 5 packets or pieces of messages was not recorded",
		"The relay failed")
}

func TestAFolderThatEndsInAFarewellIsNoCrash(t *testing.T) {
	r := newRig(t)
	r.open(controller.Session{ID: "s"}).join("alice")
	r.commit(true)
	endsAfter := func(change journal.Change, want GapKind) {
		t.Helper()
		must(t, r.notary.Write([]journal.Change{change}))
		x := r.exporter()
		x.Sources[0].Down = true
		m, err := x.Export(t.Context(), warrantFor("sip:alice@example.com", false), io.Discard)
		must(t, err)
		if !slices.ContainsFunc(m.Gaps, func(g Gap) bool { return g.Session == "s" && g.Kind == want }) {
			t.Errorf("no gap is of the kind %s: %+v", want, m.Gaps)
		}
	}
	endsAfter(journal.Change{
		Stream: journal.Farewells, Data: journal.Farewell(r.store.Position().Index + 1),
	}, GapOutage)
	endsAfter(journal.Change{Stream: "other/work", Data: []byte{0}}, GapCrash)
}

func TestARecordedSnapshotIsNeverHandedOver(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	s := r.open(controller.Session{ID: "s", Group: "sip:fire@example.com"})
	s.join("bob")
	s.step(controller.Event{
		Kind:  controller.Resume,
		Cause: controller.Restart,
		Gap:   &controller.Gap{From: s.now, State: []byte("everyone's queue")},
	}, nil)
	r.commit(true)
	for _, target := range []string{"sip:bob@example.com", "sip:fire@example.com"} {
		b := r.export(warrantFor(target, false))
		if slices.ContainsFunc(b.records(), func(r disclosed) bool { return r.Event != nil && r.Event.Gap != nil }) ||
			len(b.Gaps) != 1 {
			t.Errorf("%s: the entry is handed over, or its gap not declared: %v", target, b.Gaps)
		}
	}
}
