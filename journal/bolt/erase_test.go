package bolt

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

func change(t failer, s *Store, changes ...journal.Change) {
	b, err := journal.NewBatch(s, controller.Time(s.Position().Index+1), changes)
	must(t, err)
	must(t, s.Append(b))
}

// noise does not compress, so it can be looked for in a file.
func noise(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.Read(b)
	return b
}

func folderBytes(t failer, dir string) (all []byte) {
	for _, name := range []string{logFile, archiveFile} {
		b, err := os.ReadFile(filepath.Join(dir, name))
		must(t, err)
		all = append(all, b...)
	}
	return all
}

func TestErasedBytesAreInNeitherFile(t *testing.T) {
	t.Parallel()
	for _, crashes := range []bool{false, true} {
		dir := t.TempDir()
		s := open(t, dir)
		written := map[journal.Stream][][]byte{}
		for round := range 40 {
			for _, stream := range []journal.Stream{"content/dropped", "content/kept", "content/trimmed"} {
				written[stream] = append(written[stream], noise(100+round*300))
				change(t, s, journal.Change{Stream: stream, Data: written[stream][round]})
			}
			if round%7 == 0 {
				must(t, s.File())
			}
		}
		if crashes {
			s.compacting.Lock() // so that only the next start can finish the erasure
		}
		change(t, s, journal.Change{Stream: "content/dropped", Drop: true},
			journal.Change{Stream: "content/trimmed", Trim: 25})
		if crashes {
			s.log.db.Close()
			s.archive.db.Close()
			s.compacting.Unlock()
			s.crash()
			s = open(t, dir)
		}
		must(t, s.File())
		files := folderBytes(t, dir)
		for stream, entries := range written {
			for i, data := range entries {
				want := stream == "content/kept" || stream == "content/trimmed" && i >= 25
				if got := bytes.Contains(files, data[:32]) || bytes.Contains(files, data[len(data)-32:]); got != want {
					t.Errorf("crashes=%v: entry %d of %s is in the files: %v", crashes, i+1, stream, got)
				}
			}
		}
		must(t, s.Close())
	}
}

func TestDroppingASessionTakesItsLabels(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	s := open(t, dir)
	defer s.Close()
	must(t, errors.Join(write(s, "a", 3, true), write(s, "b", 2, true), s.File()))
	change(t, s, journal.Change{Stream: "session/a", Drop: true})
	for range 2 { // before it is compacted, and after
		labelled, err := s.Labelled(journal.LabelNick, func(string) bool { return true })
		must(t, err)
		if !slices.Equal(labelled, []journal.Stream{"session/b"}) {
			t.Fatalf("labelled: %v", labelled)
		}
		must(t, s.File())
	}
	if bytes.Contains(folderBytes(t, dir), []byte("\x00session/a")) {
		t.Error("a label is still in the files")
	}
}

func TestDiskUseLevelsOffWhenAsMuchIsErasedAsWritten(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	s := open(t, dir)
	defer s.Close()
	const rounds, size = 60, 200 << 10
	for round := range rounds {
		change(t, s, journal.Change{Stream: journal.ContentStream(fmt.Sprint(round)), Data: noise(size)},
			journal.Change{Stream: journal.ContentStream(fmt.Sprint(round - 3)), Drop: true})
		must(t, s.File())
	}
	// The files grow by doubling, at a moment that depends on which free pages bbolt happens to pick.
	if used := len(folderBytes(t, dir)); used > rounds*size/2 {
		t.Errorf("the files have %d bytes, after %d were written and most of them erased", used, rounds*size)
	}
}

// The follower copies only now and then, so it misses erasures and finds names used again.
func TestErasureAgreesWithAModelHereAndInACopy(t *testing.T) {
	t.Parallel()
	root := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		dir, err := os.MkdirTemp(root, "")
		must(t, err)
		s, follower := open(t, dir), open(t, filepath.Join(dir, "follower"))
		defer func() {
			s.crash()
			follower.crash()
		}()
		streams := []journal.Stream{"x/a", "x/a1"}
		model := map[journal.Stream][]string{} // "" is a trimmed entry
		agrees := func(s *Store) {
			listed, err := s.Streams("x/", "", 9)
			must(t, err)
			for _, stream := range streams {
				got := make([]string, len(model[stream]))
				err := journal.Read(s, stream, 1, func(e *journal.Entry) error {
					got[e.Seq-1] = string(e.Data)
					return nil
				})
				if exists := len(got) > 0; !slices.Equal(got, model[stream]) || (err == nil) != exists ||
					slices.Contains(listed, stream) != exists {
					t.Fatalf("%s holds %q, not %q; listed %v; %v", stream, got, model[stream], listed, err)
				}
			}
		}
		pick := func() journal.Stream { return rapid.SampledFrom(streams).Draw(t, "stream") }
		t.Repeat(map[string]func(*rapid.T){
			"append": func(t *rapid.T) {
				stream := pick()
				first := rand.Text()
				second := rand.Text()
				model[stream] = append(model[stream], first, second)
				change(t, s, journal.Change{Stream: stream, Data: []byte(first)},
					journal.Change{Stream: stream, Data: []byte(second)})
			},
			"trim": func(t *rapid.T) {
				if stream := pick(); len(model[stream]) > 0 {
					through := rapid.IntRange(1, len(model[stream])).Draw(t, "through")
					clear(model[stream][:through])
					change(t, s, journal.Change{Stream: stream, Trim: uint64(through)})
				}
			},
			"drop": func(t *rapid.T) {
				stream := pick()
				delete(model, stream)
				change(t, s, journal.Change{Stream: stream, Drop: true})
			},
			"file": func(t *rapid.T) { must(t, s.File()) },
			"crash": func(t *rapid.T) {
				s.crash()
				s = open(t, dir)
			},
			"copy": func(t *rapid.T) {
				must(t, follower.CopyFrom(s))
				agrees(follower)
			},
			"": func(*rapid.T) { agrees(s) },
		})
	})
}
