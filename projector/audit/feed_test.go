package audit

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
)

// follower drives a feed on a rig's journal, and keeps what it yields.
type follower struct {
	*Feed
	rig      *rig
	store    journal.Store
	warrant  Warrant
	pdus     []byte
	marks    map[string]FeedMark
	finished bool
}

func (r *rig) follow(w Warrant, store journal.Store) *follower {
	f := &follower{rig: r, store: store, warrant: w, marks: map[string]FeedMark{}}
	f.restart()
	return f
}

// restart begins a new feed from the marks, as they would be stored.
func (f *follower) restart() {
	stored, err := json.Marshal(f.marks)
	must(f.rig.t, err)
	config := FeedConfig{
		Source: Source{Store: f.store}, Node: "a", Warrant: f.warrant,
		Now: func() controller.Time { return f.rig.now }, Sync: func() error { return nil },
	}
	must(f.rig.t, json.Unmarshal(stored, &config.Marks))
	f.Feed = NewFeed(config)
}

func (f *follower) drain() {
	for more := true; more; {
		p, err := f.Next()
		must(f.rig.t, err)
		if len(p.PDUs) > portionSize+4096 {
			f.rig.t.Fatalf("a portion has %d bytes", len(p.PDUs))
		}
		f.pdus = append(f.pdus, p.PDUs...)
		maps.Copy(f.marks, p.Marks)
		f.finished = p.Finished
		more = p.More
	}
}

// byContext sorts PDUs by what their sequence numbers count within: the type and the correlation id.
func byContext(pdus []byte) map[string][][]byte {
	contexts := map[string][][]byte{}
	for len(pdus) > 0 {
		size := binary.BigEndian.Uint32(pdus[4:]) + binary.BigEndian.Uint32(pdus[8:])
		key := string(pdus[2:4]) + string(pdus[32:40])
		contexts[key] = append(contexts[key], pdus[:size])
		pdus = pdus[size:]
	}
	return contexts
}

func (f *follower) expectTheExport() {
	f.rig.t.Helper()
	f.expectThoseOf(f.rig.export(f.warrant))
}

func (f *follower) expectThoseOf(b *bundle) {
	f.rig.t.Helper()
	must(f.rig.t, f.Problem())
	want := b.file("records.x2")
	if f.warrant.Content {
		want = append(want, b.file("records.x3")...)
	}
	if !reflect.DeepEqual(byContext(f.pdus), byContext(want)) {
		f.rig.t.Fatalf("for %+v the feed and the export differ, at %d and %d bytes", f.warrant, len(f.pdus), len(want))
	}
}

// growing shows a store's sessions only as far as some of their steps.
type growing struct {
	journal.Store
	shown map[journal.Stream]uint64
}

func (g growing) Head(stream journal.Stream) (journal.Head, error) {
	head, err := g.Store.Head(stream)
	if stream.IsSession() && g.shown[stream] < head.Count {
		head.Count = g.shown[stream]
		head.Ended = false
	}
	return head, err
}

func (g growing) Segments(stream journal.Stream, from uint64, visit func(*journal.Segment) error) error {
	if !stream.IsSession() {
		return g.Store.Segments(stream, from, visit)
	}
	return journal.Read(g.Store, stream, from, func(e *journal.Entry) error {
		if e.Seq > g.shown[stream] {
			return nil
		}
		canonical := e.AppendCanonical(nil)
		_, size := binary.Uvarint(canonical)
		return visit(&journal.Segment{Stream: stream, First: e.Seq, Count: 1, Packed: canonical[size:]})
	})
}

// followStepByStep plays a finished journal to a feed, and asks before each step whether to read or to restart.
func (r *rig) followStepByStep(w Warrant, choose func() (read, restart bool)) *follower {
	streams, err := r.follow(w, r.store).sessions()
	must(r.t, err)
	view := growing{r.store, map[journal.Stream]uint64{}}
	f := r.follow(w, view)
	end := r.now
	for _, stream := range streams {
		must(r.t, journal.Read(r.store, stream, 1, func(e *journal.Entry) error {
			if e.Event != nil && e.Seq > 1 {
				r.now = e.At
				read, restart := choose()
				if restart {
					f.restart()
				}
				f.noticed[stream.Name()] = true
				if read {
					f.drain()
				}
			}
			view.shown[stream] = e.Seq
			return nil
		}))
	}
	r.now = max(end, w.To).Add(arrivalLag)
	f.drain()
	r.now = end
	if !f.finished {
		r.t.Fatalf("the feed has not finished after its window")
	}
	return f
}

// expectAFeedAgrees asserts that a feed yields a bundle's PDUs, whenever it reads or restarts.
func expectAFeedAgrees(t *rapid.T, r *rig, b *bundle) {
	r.followStepByStep(b.Warrant, func() (read, restart bool) {
		choice := rapid.IntRange(0, 5).Draw(t, "feed")
		return choice < 3, choice == 2
	}).expectThoseOf(b)
}

func TestAFeedWaitsForContentThatEarlyMediaHoldsUp(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	s := r.open(controller.Session{ID: "s", Type: controller.AdHoc, Record: true})
	s.join("alice", func(m *controller.Member) { m.ImplicitRequest = true })
	s.talk("alice", 2)
	w := warrantFor(address("alice"), true)
	w.To = r.now
	s.talk("alice", 1)
	late := s.content
	s.content = &journal.Segment{Stream: late.Stream, First: 1}
	r.commit(true)
	f := r.follow(w, r.store)
	f.drain()
	s.content = late
	s.join("bob")
	s.talk("alice", 1)
	r.commit(true)
	f.drain()
	f.expectTheExport()
	if mark := f.marks["s"]; mark.X3 != 2 || !mark.Done {
		t.Errorf("the mark is %+v", mark)
	}
}

func TestAFeedAgreesOnCallsAndEarlyMedia(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.incident()
	r.callsOfEveryOutcome()
	s := r.open(controller.Session{ID: "early", Type: controller.AdHoc, Record: true})
	s.join("alice", func(m *controller.Member) { m.ImplicitRequest = true })
	s.talk("alice", 3)
	s.join("bob")
	s.join("carol")
	s.talk("alice", 5)
	s.update("bob", func(m *controller.Member) { m.Hold = true })
	s.pass(time.Second)
	s.call("alice", "dora", controller.Called, 0)
	s.talk("alice", 130) // the call rings for longer than the scope is remembered
	s.end()
	r.commit(true)
	for _, target := range []string{"alice", "bob", "dora", "fire"} {
		for _, restart := range []bool{false, true} {
			w := warrantFor(address(target), true)
			steps := 0
			f := r.followStepByStep(w, func() (bool, bool) {
				steps++
				return true, restart && (steps < 60 || steps%10 == 0)
			})
			f.expectTheExport()
			if len(f.pdus) == 0 {
				t.Errorf("there is nothing of %s", target)
			}
		}
	}
}

func TestARecordIsTheSameHoweverLateItIsFramed(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	s := r.open(controller.Session{ID: "s", Type: controller.OneToOne})
	s.join("alice")
	r.commit(true)
	w := warrantFor(address("alice"), false)
	prompt := r.follow(w, r.store)
	prompt.drain()
	prompt.expectTheExport()
	s.join("bob") // whom an export from now on names in Alice's SessionStart
	r.commit(true)
	prompt.drain()
	late := r.follow(w, r.store)
	late.drain()
	if !bytes.Equal(prompt.pdus, late.pdus) {
		t.Error("a repeat differs from what was first framed")
	}
}

func TestAFeedNoticesLaterSessionsAndCalls(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	f := r.follow(warrantFor("SIP:bob@EXAMPLE.com", false), r.store)
	f.drain()
	joined := r.open(controller.Session{ID: "joined"})
	joined.join("bob")
	other := r.open(controller.Session{ID: "other"})
	other.join("carol")
	rung := r.aliceDials("rung")
	rung.call("alice", "bob", controller.Called, 0)
	rung.call("alice", "bob", controller.Declined, 603)
	f.drain() // which notes that the window has opened
	segments := slices.Concat(r.index, []*journal.Segment{joined.entries, other.entries})
	r.commit(true)
	for _, segment := range segments {
		f.Notice(segment)
	}
	f.drain()
	f.expectTheExport()
	if len(byContext(f.pdus)) != 2 || len(f.following) != 2 {
		t.Errorf("it follows %d sessions, and has framed %d", len(f.following), len(byContext(f.pdus)))
	}
}

func TestAQuietSessionGetsItsStartOfInterceptionOnceTheWindowOpens(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.open(controller.Session{ID: "s"}).join("bob")
	r.commit(true)
	w := warrantFor(address("bob"), false)
	w.From = dawn.Add(time.Hour)
	f := r.follow(w, r.store)
	f.drain()
	if len(f.pdus) > 0 {
		t.Fatal("there are records before the window")
	}
	r.now = w.From.Add(arrivalLag)
	f.drain()
	f.restart()
	f.drain()
	f.expectTheExport()
	if f.marks["s"].X2 != 1 || f.finished {
		t.Errorf("the marks are %+v", f.marks)
	}
}

func (r *rig) aliceTalksToBob(id string, packets int) *rigSession {
	s := r.open(controller.Session{ID: id, Record: true})
	s.join("alice")
	s.join("bob")
	s.send("alice", mbcp.Request{})
	s.talk("alice", packets)
	r.commit(true)
	return s
}

func TestALongBacklogComesInPortionsAndIsForgotten(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.aliceTalksToBob("s", 1200)
	f := r.follow(warrantFor(address("bob"), true), r.store)
	f.drain()
	f.expectTheExport()
	if s := f.following[0].scope; len(f.pdus) < portionSize || len(s.own)+len(s.heard) > 2 {
		t.Errorf("after %d bytes, the scope has %d and %d words", len(f.pdus), len(s.own), len(s.heard))
	}
}

func TestErasureGivesNoNumberToAnotherPDU(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	s := r.aliceTalksToBob("s", 3)
	f := r.follow(warrantFor(address("bob"), true), r.store)
	f.drain()
	confirmed := maps.Clone(f.marks)
	s.talk("alice", 2)
	r.commit(true)
	erasedBefore := r.now
	f.drain()
	f.pdus = nil
	s.talk("alice", 2)
	r.commit(true)
	f.drain()
	last := f.pdus

	must(t, r.notary.Trim(s.content.Stream, erasedBefore))
	r.commit(true)
	f.marks = confirmed
	f.pdus = nil
	f.restart()
	f.drain()
	if mark := f.marks["s"]; !bytes.Equal(f.pdus, last) || mark.X3 != 7 || mark.Erased != 2 {
		t.Errorf("the last two packets are framed otherwise, up to %+v", mark)
	}

	before := f.marks["s"]
	must(t, r.notary.Drop(0, journal.SessionStream("s"), journal.ContentStream("s")))
	r.commit(true)
	r.aliceTalksToBob("s", 1)
	f.drain()
	if mark := f.marks["s"]; mark.X2 != 2*before.X2 || mark.X3 != 8 {
		t.Errorf("a new session with the id is numbered up to %+v, after %+v", mark, before)
	}
}

func TestAFeedCarriesOnWhereRetentionHasErasedASessionsBeginning(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	s := r.aliceTalksToBob("s", 3)
	w := warrantFor(address("bob"), true)
	steady := r.follow(w, r.store)
	restarted := r.follow(w, r.store)
	steady.drain()
	restarted.drain()
	_, err := r.notary.TrimSession("s", r.now, func(seq uint64) (*journal.Start, error) {
		return projector.StartAfter(r.store, "s", seq)
	})
	must(t, err)
	r.commit(true)
	if head, _ := r.store.Head(journal.SessionStream("s")); head.Trimmed == 0 {
		t.Fatal("nothing is erased")
	}
	restarted.restart()
	restarted.drain()
	s.talk("alice", 2)
	s.leave("bob")
	s.talk("alice", 2)
	r.commit(true)
	steady.drain()
	restarted.drain()
	must(t, restarted.Problem())
	if !bytes.Equal(steady.pdus, restarted.pdus) || restarted.marks["s"].X3 != 5 {
		t.Errorf("it has come to %+v, not %+v", restarted.marks, steady.marks)
	}
	fresh := r.follow(w, r.store)
	fresh.drain()
	fresh.expectTheExport()
}

// faulty cannot read one stream.
type faulty struct {
	journal.Store
	stream journal.Stream
}

func (f *faulty) Segments(stream journal.Stream, from uint64, visit func(*journal.Segment) error) error {
	if stream == f.stream {
		return journal.ErrDamaged
	}
	return f.Store.Segments(stream, from, visit)
}

func TestASessionThatCannotBeReadHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.aliceTalksToBob("bad", 2)
	r.aliceTalksToBob("good", 2)
	store := &faulty{r.store, journal.ContentStream("bad")}
	f := r.follow(warrantFor(address("bob"), true), store)
	r.now = f.warrant.To.Add(time.Hour)
	f.drain()
	if !errors.Is(f.Problem(), journal.ErrDamaged) || f.marks["good"].X3 != 2 || f.finished {
		t.Fatalf("the marks are %+v, and the problem is %v", f.marks, f.Problem())
	}
	store.stream = ""
	r.now = r.now.Add(rereadAfter)
	f.drain()
	f.expectTheExport()
}

func TestNoErrorQuotesAMisplacedKey(t *testing.T) {
	const line = "MIGHAgEAMBMGByqGSM49AgEGCCqGSM49AwEHBG0wawIBAQQg"
	for _, file := range []string{
		"mediation: " + line, "content: " + line + "\nmediation: {}", "mediation:\n  " + line + ": x",
	} {
		if _, _, err := ParseStandingWarrant([]byte(file)); err == nil ||
			strings.Contains(strings.ToLower(err.Error()), strings.ToLower(line[:16])) {
			t.Errorf("%q gives %v", file, err)
		}
	}
}
