package bolt

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"go.etcd.io/bbolt"
	"pgregory.net/rapid"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

type failer interface{ Fatal(...any) }

func must(t failer, err error) {
	if err != nil {
		t.Fatal(err)
	}
}

func open(t failer, dir string) *Store {
	s, err := Open(dir, Options{})
	must(t, err)
	return s
}

// crash closes the files without compacting them.
func (s *Store) crash() {
	s.flusher.stop()
	s.compactor.stop()
	s.log.db.Close()
	s.archive.db.Close()
}

// write commits that many more joins to a session, each by someone named after its entry.
func write(s *Store, id string, joins int, end bool) error {
	head, _ := s.Head(journal.SessionStream(id))
	segment := &journal.Segment{Stream: journal.SessionStream(id), First: head.Count + 1, Ended: end}
	for range joins {
		who := fmt.Sprint(segment.Next())
		ev := controller.Event{
			Kind:   controller.Join,
			Who:    who,
			Member: &controller.Member{Participant: controller.Participant{Nick: who + "\x00"}},
		}
		if err := segment.AddStep(&ev, new(controller.Outcome)); err != nil {
			return err
		}
	}
	return s.Append(&journal.Batch{
		Position: journal.Position{Index: s.Position().Index + 1}, Segments: []*journal.Segment{segment},
	})
}

// count reads a session from an entry on, checks each, and returns the number of the last.
func count(s *Store, id string, from uint64) (last uint64, err error) {
	last = from - 1
	err = journal.Read(s, journal.SessionStream(id), from, func(e *journal.Entry) error {
		last++
		if e.Seq != last || e.Event.Who != fmt.Sprint(last) {
			return fmt.Errorf("a wrong answer: entry %d is %v", last, e.Event)
		}
		return nil
	})
	return last, err
}

func TestStoreAgreesWithAModelThroughFilingAndCrashes(t *testing.T) {
	root := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		dir, err := os.MkdirTemp(root, "")
		must(t, err)
		s := open(t, dir)
		ids := []string{"a", "a1", "b"}
		defer func() { s.crash() }()
		counts, ended := map[string]uint64{}, map[string]bool{}
		t.Repeat(map[string]func(*rapid.T){
			"append": func(t *rapid.T) {
				id := rapid.SampledFrom(ids).Draw(t, "id")
				n := rapid.IntRange(1, 4).Draw(t, "entries")
				if !ended[id] {
					counts[id] += uint64(n)
					ended[id] = rapid.IntRange(0, 9).Draw(t, "end") == 9
					must(t, write(s, id, n, ended[id]))
				}
			},
			"file": func(t *rapid.T) { must(t, s.File()) },
			"close": func(t *rapid.T) {
				must(t, s.Close())
				s = open(t, dir)
			},
			"crash": func(t *rapid.T) {
				s.crash()
				s = open(t, dir)
			},
			"crash in mid-filing": func(t *rapid.T) {
				if stream := journal.SessionStream(rapid.SampledFrom(ids).Draw(t, "id")); s.tailOf(stream) != nil {
					must(t, s.compactStreams([]journal.Stream{stream}, s.wholeTail()))
				}
				s.crash()
				s = open(t, dir)
			},
			"": func(t *rapid.T) {
				var all, live, withFive []journal.Stream
				for _, id := range ids {
					stream := journal.SessionStream(id)
					want := counts[id]
					head, _ := s.Head(stream)
					last, err := count(s, id, want/2+1)
					if head.Count != want || head.Ended != ended[id] || last != want ||
						errors.Is(err, journal.ErrNotFound) != (want == 0) {
						t.Fatalf("%s should have %d entries: head %+v, read %d, %v", id, want, head, last, err)
					}
					all = appendIf(all, stream, want > 0)
					live = appendIf(live, stream, want > 0 && !ended[id])
					withFive = appendIf(withFive, stream, want >= 5)
				}
				gotAll, allErr := s.Streams("session/", "", 10)
				gotLive, liveErr := s.Live()
				gotFive, labelErr := s.Labelled(journal.LabelNick, func(nick string) bool { return nick == "5\x00" })
				must(t, errors.Join(allErr, liveErr, labelErr))
				if !slices.Equal(gotAll, all) || !slices.Equal(gotLive, live) || !slices.Equal(gotFive, withFive) {
					t.Fatalf("all %v, live %v, labelled %v", gotAll, gotLive, gotFive)
				}
			},
		})
	})
}

func appendIf(streams []journal.Stream, stream journal.Stream, wanted bool) []journal.Stream {
	if wanted {
		return append(streams, stream)
	}
	return streams
}

func TestReadsSeeEveryDurableEntryWhileItIsBeingFiled(t *testing.T) {
	s := open(t, t.TempDir())
	defer s.Close()
	must(t, write(s, "s", 1, false))
	var others sync.WaitGroup
	done := make(chan struct{})
	for _, work := range []func() error{s.File, func() error { return write(s, "s", 1, false) }} {
		others.Go(func() {
			for range 200 {
				if err := work(); err != nil {
					t.Error(err)
				}
			}
		})
	}
	go func() {
		others.Wait()
		close(done)
	}()
	for running := true; running; {
		select {
		case <-done:
			running = false
		default:
		}
		durable := s.Position().Index
		if last, err := count(s, "s", 1); err != nil || last < durable {
			t.Errorf("read %d of %d entries: %v", last, durable, err)
		}
	}
}

func TestFiledBatchesLeaveTheLog(t *testing.T) {
	s := open(t, t.TempDir())
	defer s.Close()
	for range 5 {
		must(t, write(s, "s", 1, false))
	}
	must(t, s.File())
	must(t, write(s, "s", 1, false))
	must(t, s.log.view(func(tx *bbolt.Tx) error {
		if n := tx.Bucket(bucketBatches).Stats().KeyN; n != 1 {
			t.Errorf("the log holds %d batches", n)
		}
		return nil
	}))
	if err := s.Append(&journal.Batch{Position: journal.Position{Index: 9}}); err == nil {
		t.Error("a batch out of order is taken")
	}
}

func TestMissingChunkIsDamageNotAShorterSession(t *testing.T) {
	for _, lost := range []uint64{1, 3, 5} {
		s := open(t, t.TempDir())
		for range 3 {
			must(t, errors.Join(write(s, "s", 2, false), s.File()))
		}
		must(t, s.archive.update(func(tx *bbolt.Tx) error {
			return tx.Bucket(bucketChunks).Delete(chunkKey("session/s", lost))
		}))
		if _, err := count(s, "s", 1); !errors.Is(err, journal.ErrDamaged) ||
			!strings.Contains(err.Error(), fmt.Sprint("entry ", lost)) {
			t.Errorf("without the chunk at %d: %v", lost, err)
		}
		must(t, s.Close())
	}
}

func TestFilesOfDifferentAgesOrJournalsAreRefused(t *testing.T) {
	dir, other := t.TempDir(), t.TempDir()
	must(t, open(t, other).Close())
	commit := func() {
		s := open(t, dir)
		must(t, errors.Join(write(s, "s", 1, false), s.Close()))
	}
	commit()
	older, err := os.ReadFile(filepath.Join(dir, archiveFile))
	must(t, err)
	foreign, err := os.ReadFile(filepath.Join(other, archiveFile))
	must(t, err)
	commit()
	for name, archive := range map[string][]byte{"older": older, "foreign": foreign} {
		must(t, os.WriteFile(filepath.Join(dir, archiveFile), archive, 0o600))
		if s, err := Open(dir, Options{}); !errors.Is(err, journal.ErrDamaged) {
			t.Errorf("an %s archive opens with %v", name, err)
			s.crash()
		}
	}
}

func Example() {
	dir, _ := os.MkdirTemp("", "journal")
	defer os.RemoveAll(dir) //nolint:errcheck // an example's scratch folder
	store, _ := Open(dir, Options{})
	defer store.Close()

	notes := &journal.Segment{Stream: "notes/today", First: 1}
	notes.AddData(0, []byte("durable once Append returns"))
	_ = store.Append(&journal.Batch{Position: journal.Position{Index: 1}, Segments: []*journal.Segment{notes}})

	_ = journal.Read(store, "notes/today", 1, func(e *journal.Entry) error {
		fmt.Printf("%d: %s\n", e.Seq, e.Data)
		return nil
	})
	// Output: 1: durable once Append returns
}
