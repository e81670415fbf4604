package bolt

import (
	"errors"
	"flag"
	"fmt"
	"hash/crc32"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/journal"
)

var faults = flag.Int("faults", 80, "how many damaged copies of a journal to try")

// sample returns the files of a journal that has branch pages, free pages, erasures and a tail that is not
// yet compacted.
func sample(t *testing.T) map[string][]byte {
	dir := t.TempDir()
	s := open(t, dir)
	for round := range 3 {
		for i := range 12 {
			must(t, write(s, fmt.Sprint(strings.Repeat("s", 100), i), 3, round == 2))
		}
		must(t, write(s, "live", 2, false))
		change(t, s, journal.Change{Stream: "content/live", Data: noise(5000)},
			journal.Change{Stream: "audit/orders", Data: noise(50)})
		must(t, s.File())
	}
	change(t, s, journal.Change{Stream: "content/live", Trim: 1})
	must(t, s.Close()) // or the compactor, which that has woken, might take a part of what follows
	s = open(t, dir)
	for range 12 {
		must(t, write(s, "unfiled", 5, false))
	}
	must(t, write(s, "live", 1, false))
	s.crash()
	files := map[string][]byte{}
	for _, name := range []string{logFile, archiveFile} {
		file, err := os.Open(filepath.Join(dir, name))
		must(t, err)
		raw, err := readRaw(file)
		must(t, err)
		files[name], err = raw.read(extent{0, int64(raw.pages) * raw.pageSize})
		must(t, errors.Join(err, file.Close()))
	}
	return files
}

// answers asks a store all that can be asked, and leaves out what it refuses as damaged.
func answers(s *Store, streams []journal.Stream) map[string]string {
	all := map[string]string{}
	note := func(question string, answer any, err error) {
		if !errors.Is(err, journal.ErrDamaged) {
			all[question] = fmt.Sprint(answer, err)
		}
	}
	listed, err := s.Streams("", "", 1000)
	note("streams", listed, err)
	live, err := s.Live()
	note("live", live, err)
	labelled, err := s.Labelled(journal.LabelNick, func(nick string) bool { return nick < "3" })
	note("labelled", labelled, err)
	for _, stream := range streams {
		head, err := s.Head(stream)
		note("head of "+string(stream), head, err)
		var entries []byte
		err = journal.Read(s, stream, 1, func(e *journal.Entry) error {
			entries = e.AppendCanonical(entries)
			return nil
		})
		note(string(stream), crc32.ChecksumIEEE(entries), err)
	}
	return all
}

// damage cuts a file short or flips a bit, mostly among the headers at the start of a page.
func damage(random *rand.Rand, file []byte) (damaged []byte, how string) {
	at := random.IntN(len(file))
	page := os.Getpagesize()
	switch random.IntN(10) {
	case 0:
		return file[:at], fmt.Sprint("cut at ", at)
	case 1, 2, 3:
		at = at/page*page + random.IntN(pageHeader+elementSize)
	case 4, 5, 6:
		at = at/page*page + random.IntN(400)
	}
	damaged = slices.Clone(file)
	bit := random.IntN(8)
	damaged[at] ^= 1 << bit
	return damaged, fmt.Sprintf("bit %d of byte %d in page %d", bit, at%page, at/page)
}

func lay(t *testing.T, dir string, files map[string][]byte) {
	must(t, errors.Join(os.RemoveAll(dir), os.Mkdir(dir, 0o700)))
	for name, content := range files {
		must(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
}

func TestDamageIsRefusedOrHarmlessAndSalvageNamesWhatItLoses(t *testing.T) {
	t.Parallel()
	intact := sample(t)
	dir := filepath.Join(t.TempDir(), "damaged")
	saved := filepath.Join(t.TempDir(), "saved")
	lay(t, dir, intact)
	s := open(t, dir)
	streams, err := s.Streams("", "", 1000)
	must(t, err)
	truth := answers(s, streams)
	must(t, s.Close())

	random := rand.New(rand.NewPCG(1, 2))
	outcomes := map[string]int{}
	for range *faults {
		files := maps.Clone(intact)
		name := []string{logFile, archiveFile, archiveFile}[random.IntN(3)]
		how := ""
		files[name], how = damage(random, files[name])
		t.Run(name+" "+how, func(t *testing.T) {
			lay(t, dir, files)
			lay(t, saved, nil)
			salvageIsHonest(t, dir, saved, streams, truth, !strings.HasPrefix(how, "cut"))
			outcomes[storeIsHonest(t, dir, streams, truth)]++
		})
	}
	t.Log(outcomes)
}

func storeIsHonest(t *testing.T, dir string, streams []journal.Stream, truth map[string]string) (outcome string) {
	s, err := Open(dir, Options{})
	if errors.Is(err, journal.ErrDamaged) {
		return "refused at opening"
	}
	must(t, err)
	defer s.crash()
	for _, when := range []string{"before", "after"} {
		given := answers(s, streams)
		for question, answer := range given {
			if answer != truth[question] {
				t.Fatalf("%s compaction, %s is %s, not %s", when, question, answer, truth[question])
			}
		}
		err := s.File()
		if errors.Is(err, journal.ErrDamaged) || len(given) < len(truth) {
			outcome = "refused in part"
			continue
		}
		must(t, err)
		if outcome == "" {
			outcome = "harmless"
		}
	}
	return outcome
}

func salvageIsHonest(t *testing.T, dir, saved string, streams []journal.Stream, truth map[string]string, oneBit bool) {
	result, err := Salvage(t.Context(), dir, saved)
	must(t, err)
	s := open(t, saved)
	defer s.crash()
	given := answers(s, streams)
	losses := strings.Join(result.Losses, "\n")
	lost := 0
	for _, stream := range streams {
		_, err := s.Head(stream)
		switch whole := given[string(stream)] == truth[string(stream)]; {
		case whole:
		case len(result.Damage) == 0:
			t.Errorf("%s has changed, and no damage is reported", stream)
		case stream.IsSession():
			lost++
			if !strings.Contains(losses, string(stream)+" ") && (err == nil || oneBit && stream.Name() != "unfiled") {
				t.Errorf("%s has changed, and is not among:\n%s", stream, losses)
			}
		}
	}
	if oneBit && lost > 2 {
		t.Errorf("one bit has cost %d sessions:\n%s", lost, losses)
	}
}

func TestSalvageMakesDoWithOneFile(t *testing.T) {
	t.Parallel()
	intact := sample(t)
	dir := filepath.Join(t.TempDir(), "damaged")
	for name, want := range map[string]string{
		archiveFile: "session/live is kept, but may have gone on after entry 6",
		logFile:     "session/live is left behind: entry 1 is lost",
	} {
		lay(t, dir, map[string][]byte{name: intact[name]})
		result, err := Salvage(t.Context(), dir, t.TempDir())
		must(t, err)
		if len(result.Damage) == 0 || result.Sessions == 0 || !slices.Contains(result.Losses, want) {
			t.Errorf("%s alone gives %+v", name, result)
		}
	}
}
