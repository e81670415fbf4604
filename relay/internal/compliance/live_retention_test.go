package compliance

import (
	"archive/zip"
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/floor"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/audit"
)

const day = 24 * time.Hour

// talkGroup is a session that stays open. Its dispatcher is always there, and each day brings a new visitor.
type talkGroup struct {
	*rig
	machine controller.Machine
	entries *journal.Segment
	days    int
}

func newTalkGroup(t *testing.T) *talkGroup {
	g := &talkGroup{rig: newRig(t, Policy{Metadata: 2*day + time.Hour}), machine: floor.New()}
	g.entries = &journal.Segment{Stream: journal.SessionStream("g"), First: 1}
	spec := controller.Session{ID: "g"}
	g.must(spec.Complete())
	g.step(controller.Event{Kind: controller.Open, Session: &spec, Rules: controller.Rules})
	g.join("dispatcher")
	return g
}

func (g *talkGroup) step(ev controller.Event) {
	var outcome controller.Outcome
	ev.At = g.time()
	g.machine.Step(&ev, &outcome)
	g.must(g.entries.AddStep(&ev, &outcome))
}

func (g *talkGroup) join(who string) {
	m := controller.Member{Participant: controller.Participant{ID: who, URI: uriOf(who), MaxPriority: 1}}
	m.Link = controller.Link{RTP: "127.0.0.1:5000", MBCP: "127.0.0.1:5001"}
	g.must(m.Complete(g.machine.Session()))
	g.step(controller.Event{Kind: controller.Join, Who: who, Member: &m})
}

func uriOf(who string) string { return "sip:" + who + "@example.com" }

func visitor(day int) string { return fmt.Sprintf("visitor-%02d", day) }

// live goes through some days, each with a sweep at its end.
func (g *talkGroup) live(days int) {
	for range days {
		g.days++
		who := visitor(g.days)
		g.join(who)
		g.step(controller.Event{Kind: controller.MessageIn, Who: who, Message: mbcp.Packet{Message: mbcp.Request{}}})
		for seq := range uint16(200) {
			packet := &controller.Packet{Seq: seq, Size: 160}
			g.step(controller.Event{Kind: controller.PacketIn, Who: who, Channel: controller.RTP, Packet: packet})
		}
		g.step(controller.Event{Kind: controller.Leave, Who: who})
		g.step(controller.Event{Kind: controller.Left, Who: who})
		g.commit(
			g.data(journal.DialogStream("g", who), true), g.data(journal.DialogStream("g", "dispatcher"), false),
			g.data(journal.PhoneStream("g", who), false), g.data(journal.PhoneStream("g", "dispatcher"), false))
		g.pass(day)
		g.must(g.work.eraseExpired())
	}
}

// data returns an entry that is large enough to show in the size of the file.
func (g *talkGroup) data(stream journal.Stream, last bool) *journal.Segment {
	head, err := journal.HeadOrEmpty(g.store, stream)
	g.must(err)
	noise := make([]byte, 50<<10)
	_, _ = rand.Read(noise)
	s := &journal.Segment{Stream: stream, First: head.Count + 1, Ended: last}
	s.AddData(g.time(), noise)
	return s
}

func (g *talkGroup) commit(others ...*journal.Segment) {
	b := &journal.Batch{Position: g.store.Position(), Segments: append(others, g.entries)}
	b.Index++
	g.must(g.store.Append(b))
	g.entries = &journal.Segment{Stream: g.entries.Stream, First: g.entries.Next()}
	g.work.Committed(b)
	g.work.SignAll()
}

// usage is all that a store keeps.
type usage struct{ streams, entries, labels int }

func (g *talkGroup) usage(store *bolt.Store) (u usage) {
	g.must(store.File())
	g.must(journal.EachStream(store, "", func(stream journal.Stream) error {
		head, err := store.Head(stream)
		u.streams++
		u.entries += int(head.Count - head.Trimmed)
		return err
	}))
	_, err := store.Labelled(journal.LabelURI, func(string) bool {
		u.labels++
		return false
	})
	g.must(err)
	return u
}

func (g *talkGroup) fileSize() int64 {
	info, err := os.Stat(filepath.Join(g.Dir, "journal.db"))
	g.must(err)
	return info.Size()
}

func (g *talkGroup) export(who string) (*audit.Manifest, fs.FS) {
	w := audit.Warrant{
		Reference: "W", Authority: "court", RequestedBy: "desk", Target: uriOf(who), Content: true,
		From: g.time().Add(-100 * day), To: g.time(),
	}
	bundle, err := g.Export(g.t.Context(), tester, w)
	g.must(err)
	g.t.Cleanup(func() { bundle.Close() })
	_, err = audit.Verify(g.t.Context(), bundle, bundle.Size, bundle.Manifest.Key)
	g.must(err)
	files, err := zip.NewReader(bundle, bundle.Size)
	g.must(err)
	return bundle.Manifest, files
}

func TestALiveSessionLevelsOff(t *testing.T) {
	t.Parallel()
	g := newTalkGroup(t)
	g.live(1)
	standby, err := bolt.Open(t.TempDir(), bolt.Options{})
	g.must(err)
	defer standby.Close()
	g.must(standby.CopyFrom(g.store))

	g.live(9)
	level, size := g.usage(g.store), g.fileSize()
	g.live(12)
	// Without retention these days would add 2.4 MB. The file grows by half a MiB at a time.
	if got := g.usage(g.store); got != level || level.labels != 3 || g.fileSize() > size+1<<20 {
		t.Errorf("it keeps %+v in %d bytes, after %+v in %d", got, g.fileSize(), level, size)
	}
	g.expectSound()

	fresh, err := bolt.Open(t.TempDir(), bolt.Options{})
	g.must(err)
	defer fresh.Close()
	for _, store := range []*bolt.Store{g.store, standby, fresh} {
		if store != g.store {
			g.must(store.CopyFrom(g.store))
		}
		live, err := projector.LoadLive(store)
		g.must(err)
		found, err := audit.SessionsOf(store, uriOf("dispatcher"))
		g.must(err)
		if len(live) != 1 || !reflect.DeepEqual(live[0].Machine.View(), g.machine.View()) || len(found) != 1 {
			t.Errorf("a store has the sessions %+v, and the dispatcher's are %v", live, found)
		}
	}

	isRetention := func(gap audit.Gap) bool { return gap.Kind == audit.GapRetention }
	for who, hasRecords := range map[string]bool{"dispatcher": true, visitor(22): true, visitor(1): false} {
		if m, _ := g.export(who); (m.Records > 0) != hasRecords || !slices.ContainsFunc(m.Gaps, isRetention) {
			t.Errorf("the bundle of %s has %d records and the gaps %v", who, m.Records, m.Gaps)
		}
	}

	g.step(controller.Event{Kind: controller.End})
	g.commit()
	g.pass(3 * day)
	g.must(g.work.eraseExpired())
	g.expectKept(journal.StartStream("g"), false)
	if left := g.usage(g.store); left.labels != 0 {
		t.Errorf("it has left %+v", left)
	}
	g.expectSound()
}

func TestABundleClaimsNothingOfTheTimeThatWasErased(t *testing.T) {
	t.Parallel()
	g := newTalkGroup(t)
	opened := g.time()
	g.live(5)
	m, files := g.export("dispatcher") // its window opens months before the session did
	if s := m.Sessions[0]; !s.Underway || s.KeptFrom != opened.Add(2*day) {
		t.Errorf("a session that opened at %v is described as %+v", opened, s)
	}
	report, err := fs.ReadFile(files, "report.html")
	g.must(err)
	for _, untrue := range []string{"When the period began", "when the window opened"} {
		if bytes.Contains(report, []byte(untrue)) {
			t.Errorf("the report says %q", untrue)
		}
	}
	pdus, err := fs.ReadFile(files, "records.x2")
	g.must(err)
	seconds := binary.BigEndian.AppendUint32(nil, uint32(m.Sessions[0].KeptFrom.UTC().Unix()))
	if header := pdus[:binary.BigEndian.Uint32(pdus[4:])]; !bytes.Contains(header, seconds) {
		t.Errorf("the StartOfInterception has another time: %x", header)
	}
}

func TestASessionKeepsItsStartWhateverTheClockSays(t *testing.T) {
	t.Parallel()
	g := newTalkGroup(t)
	g.work.notary.Now = func() controller.Time { return g.time().Add(time.Millisecond) } // ahead of the entries' times
	g.live(5)
	if head, _ := g.store.Head(journal.StartStream("g")); head.Count < 2 || head.Trimmed != head.Count-1 {
		t.Errorf("its starts are %+v", head)
	}
	g.expectSound()
}

func TestAHoldOrAnOlderNodeKeepsALiveSessionWhole(t *testing.T) {
	t.Parallel()
	g := newTalkGroup(t)
	expectTrimmed := func(want bool) {
		t.Helper()
		if head, _ := g.store.Head(journal.SessionStream("g")); (head.Trimmed > 0) != want {
			t.Fatalf("the session is %+v", head)
		}
		g.expectKept(journal.DialogStream("g", visitor(1)), !want)
	}
	g.work.Format = func() int { return 1 }
	g.live(4)
	expectTrimmed(false)

	g.work.Format = func() int { return 2 }
	_, err := g.PlaceHold(t.Context(), tester, Hold{Reference: "H1", Target: uriOf(visitor(1))})
	g.must(err)
	g.live(1)
	expectTrimmed(false)

	g.must(g.LiftHold(t.Context(), tester, "H1"))
	g.live(1)
	expectTrimmed(true)
}
