package journal_test

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/talkstick/talkstick/journal"
)

func TestOrEmptyHidesOnlyAMissingStream(t *testing.T) {
	path := filepath.Join(t.TempDir(), "journal")
	f, err := os.Create(path)
	must(t, err)
	defer f.Close()
	segment := &journal.Segment{Stream: "session/s", First: 1}
	segment.AddData(1, []byte("data"))
	w := journal.NewFileWriter(f)
	must(t, w.Write(segment))

	src := journal.OrEmpty(journal.File(path))
	unexpected := func(*journal.Entry) error { return errors.New("visited an entry") }
	if err := journal.Read(src, "session/other", 1, unexpected); !errors.Is(err, journal.ErrDamaged) {
		t.Errorf("a file without its end gave %v", err)
	}
	must(t, w.Finish())
	must(t, journal.Read(src, "session/other", 1, unexpected))
	if got := entriesOf(t, src); len(got) != 1 {
		t.Errorf("a stream that exists gave %d entries", len(got))
	}
}
