package archive

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
)

// File is a journal file: a handset's own, or sessions saved from a relay.
type File struct {
	journal.File
	Sessions []string // their ids, in order
}

// OpenFile finds the sessions in a journal file. Damage after the first of them is left for
// whoever reads that far.
func OpenFile(path string) (*File, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	if info, err := f.Stat(); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", path)
	}
	ids := map[string]bool{}
	err = journal.ReadFile(f, func(s *journal.Segment) error {
		if s.Stream.IsSession() {
			ids[s.Stream.Name()] = true
		}
		return nil
	})
	if err != nil && (len(ids) == 0 || !errors.Is(err, journal.ErrDamaged)) {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return &File{journal.File(path), slices.Sorted(maps.Keys(ids))}, nil
}

// List implements Archive. A file is read whole anyway, so it has a single page.
func (f *File) List(q projector.Query) (projector.Page, error) {
	return projector.ListAmong(f, f.Sessions, q), nil
}

// Close implements Archive.
func (*File) Close() error { return nil }
