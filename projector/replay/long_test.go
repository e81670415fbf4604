package replay_test

import (
	"cmp"
	"fmt"
	"io"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/journal/bolt"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/projector/internal/calltest"
	"github.com/talkstick/talkstick/projector/internal/timeline"
	"github.com/talkstick/talkstick/projector/replay"
)

func emptyStore(tb testing.TB, dir string) *bolt.Store {
	store, err := bolt.Open(dir, bolt.Options{})
	check(err)
	tb.Cleanup(func() { store.Close() })
	return store
}

// commit moves what a call has gained to a store, with a snapshot as a relay takes them.
func commit(c *calltest.Call, store *bolt.Store) {
	batch := &journal.Batch{Position: journal.Position{Index: store.Position().Index + 1}}
	for stream, segments := range c.Streams {
		last := segments[len(segments)-1]
		c.Streams[stream] = []*journal.Segment{{Stream: stream, First: last.Next()}}
		if stream.IsSession() {
			snapshot, err := projector.TakeSnapshot(c.Machine, last.Next()-1, c.Now)
			check(err)
			last.Snapshot = snapshot
		}
		for _, s := range segments {
			s.Stream = s.Stream[:len(s.Stream)-len("s")] + journal.Stream(c.Machine.Session().ID)
		}
		batch.Segments = append(batch.Segments, segments...)
	}
	check(store.Append(batch))
}

// watchedSource counts the entries of the segments that are read. An old one has no waypoints.
type watchedSource struct {
	journal.Source
	old     bool
	entries uint64
}

func (w *watchedSource) Segments(stream journal.Stream, from uint64, visit func(*journal.Segment) error) error {
	return w.Source.Segments(stream, from, func(s *journal.Segment) error {
		w.entries += s.Count
		if w.old {
			s = s.Bare()
		}
		return visit(s)
	})
}

// round takes six minutes. Each of its queue, penalty, emergency and outage lasts longer than the lead-in.
const round = `dave join; alice asks; alice talks; wait 5s; bob asks; wait 20s; carol asks; wait 3s; alice releases
	bob talks; wait 25s; alice asks; bob releases; carol talks; wait 25s; carol releases; alice talks; wait 33s
	alice stops; wait 81s; dave leave; wait 4s; bob alarms; wait 70s; acknowledge; calm; wait 10s; stop; restart 80s
	wait 4s`

func longStore(t *testing.T, rounds int) *bolt.Store {
	store := emptyStore(t, t.TempDir())
	c := calltest.New(`{"record": true, "timers": {"t4": "0s", "t9": "30s"}}`)
	c.Play(`alice bob carol join {"queuing": true}; erin join; erin leave`)
	for range rounds {
		commit(c.Play(round), store)
	}
	check(store.File())
	return store
}

func window(from, length time.Duration) replay.Options {
	return replay.Options{From: moment(from.String()), At: moment((from + length).String())}
}

func TestAPartOfALongSessionIsAsInTheWhole(t *testing.T) {
	t.Parallel()
	store := longStore(t, 12)
	for from := time.Hour; from < time.Hour+6*time.Minute; from += 29 * time.Second {
		options := window(from, 20*time.Second)
		text := tell(t, replay.Timeline, store, options)
		if old := tell(t, replay.Timeline, &watchedSource{Source: store, old: true}, options); old != text {
			t.Fatalf("from %v, a journal without waypoints gives\n%s\nin place of\n%s", from, old, text)
		}
		part := decode[timeline.Timeline](t, text)
		whole := decode[timeline.Timeline](t, tell(t, replay.Timeline, store, replay.Options{At: options.At}))
		begins := calltest.Opening.Add(from)
		attempts := slices.DeleteFunc(whole.Attempts, func(a *timeline.Attempt) bool {
			return a.To < begins && !slices.ContainsFunc(a.Spans, func(s timeline.Span) bool { return s.Open })
		})
		marks := slices.DeleteFunc(whole.Marks, func(m *timeline.Mark) bool {
			return m.To < min(begins, whole.Until) && !m.Open
		})
		alike := reflect.DeepEqual(part.Attempts, attempts) && reflect.DeepEqual(part.Marks, marks)
		if !alike || part.ErasedUntil != 0 {
			t.Fatalf("from %v, with %d attempts and %d marks in the whole:\n%s", from, len(attempts), len(marks), text)
		}
	}
}

func TestALongSessionIsReadOnlyAroundThePart(t *testing.T) {
	t.Parallel()
	store := longStore(t, 12)
	copied := emptyStore(t, t.TempDir())
	check(copied.CopyFrom(store))
	options := window(66*time.Minute, time.Minute)
	for _, src := range []journal.Source{store, copied, saved(t, tell(t, replay.Save, store, replay.Options{}))} {
		waypoints := 0
		check(src.Segments(journal.SessionStream("s"), 1, func(s *journal.Segment) error {
			if s.Snapshot != nil {
				waypoints++
			}
			return nil
		}))
		if waypoints < 3 || waypoints > 5 {
			t.Errorf("%T has %d waypoints", src, waypoints)
		}
		says(t, tell(t, replay.Text, src, options), "G: taken, held by carol; queue: alice", "Only the entries after")
	}
	// The rounds are alike, and the first is read from the session's start.
	if late := tell(t, replay.WAV, store, options); late != tell(t, replay.WAV, store, window(0, time.Minute)) {
		t.Error("the last round does not sound like the first")
	}
	at := replay.Options{Participants: []string{"bob"}, At: moment("15:08"), Catalog: storeCatalog{store}}
	says(t, tell(t, replay.Why, store, at), "within 10 minutes of that time", "Waited 23.0 s, then had the floor")
	at.Participants = []string{"erin"}
	says(t, tell(t, replay.Why, store, at), "erin was not in session s within 10 minutes")
	at.Participants = []string{"eirn"}
	says(t, fmt.Sprint(replay.Why(io.Discard, store, "s", at)), "did you mean")
}

// months writes a session in which one of 500 users joins every two minutes, talks for a second to ten others, and
// leaves: 21,600 joins a month. In its middle lies half an hour of 50 people at the pace of shift.
// It returns a time ten minutes into that.
func months(store *bolt.Store, n int) (busy controller.Time) {
	c := calltest.New(`{"group": "sip:fire@example.com", "timers": {"t4": "0s", "t7": "1h"}}`)
	for i := range 10 {
		c.Play(fmt.Sprintf("unit-%d join", i))
	}
	visits := n * 30 * 24 * 30
	for visit := range visits {
		if visit == visits/2 {
			busy = c.Now.Add(10 * time.Minute)
			for i := 10; i < 50; i++ {
				c.Play(fmt.Sprintf(`unit-%d join {"queuing": %t}`, i, i%2 == 0))
			}
			playBursts(c, 30*time.Minute)
			for i := 10; i < 50; i++ {
				c.Play(fmt.Sprintf("unit-%d leave", i))
			}
		}
		const script = "%s join; %[1]s asks; %[1]s talks; wait 1s; %[1]s releases; %[1]s leave; wait 119s"
		c.Play(fmt.Sprintf(script, fmt.Sprint("user-", visit%500)))
		if visit%200 == 199 {
			commit(c, store)
		}
	}
	return busy
}

// BenchmarkMonth takes ten busy minutes out of a month, and out of ten. Each run opens the folder, as a command does.
func BenchmarkMonth(b *testing.B) {
	for _, n := range []int{1, 10} {
		b.Run(fmt.Sprint("months=", n), func(b *testing.B) {
			dir := filepath.Join(cmp.Or(*keep, b.TempDir()), fmt.Sprint(n))
			store := emptyStore(b, dir)
			busy := months(store, n)
			check(store.Close())
			b.Log("the ten minutes begin at", busy)
			part := replay.Options{From: moment(busy.String()), At: moment(busy.Add(10 * time.Minute).String())}
			why := replay.Options{Participants: []string{"unit-7"}, At: moment(busy.Add(5 * time.Minute).String())}
			benchmarkFolder(b, "timeline", dir, replay.Timeline, part)
			benchmarkFolder(b, "replay", dir, replay.Text, part)
			benchmarkFolder(b, "why", dir, replay.Why, why)
		})
	}
}

func benchmarkFolder(b *testing.B, name, dir string, format replay.Format, options replay.Options) {
	b.Run(name, func(b *testing.B) {
		b.ReportAllocs()
		var src watchedSource
		for b.Loop() {
			store, err := bolt.Open(dir, bolt.Options{ReadOnly: true})
			check(err)
			src = watchedSource{Source: store}
			check(format(io.Discard, &src, "s", options))
			check(store.Close())
		}
		b.ReportMetric(float64(src.entries), "entries-fetched/op")
	})
}
