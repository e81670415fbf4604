package journal_test

import (
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// tens is a stream whose segments have ten entries each, and whose entry N has the time N.
type tens struct {
	trimmed, count uint64
	cannotSeek     bool
	visited        int
}

func (s *tens) Segments(_ journal.Stream, from uint64, visit func(*journal.Segment) error) error {
	if s.cannotSeek {
		from = 1
	}
	if err := visit(&journal.Segment{First: s.trimmed + 1, Trimmed: true}); err != nil {
		return err
	}
	for first := max(s.trimmed, (from-1)/10*10) + 1; first <= s.count; first += 10 {
		s.visited++
		at := controller.Time(first)
		if err := visit(&journal.Segment{First: first, Count: 10, From: at, To: at + 9}); err != nil {
			return err
		}
	}
	return nil
}

func TestLocateFindsTheLastSegmentThatBeginsBeforeATime(t *testing.T) {
	for _, src := range []*tens{{count: 200}, {count: 200, trimmed: 70}, {count: 200, cannotSeek: true}, {}} {
		for before := range uint64(220) {
			var want uint64
			for first := src.trimmed + 1; first <= src.count && first < before; first += 10 {
				want = first
			}
			if got, err := journal.Locate(src, "s", controller.Time(before)); got.First != want || err != nil {
				t.Fatalf("%+v before %d: %+v, %v", src, before, got, err)
			}
		}
	}
}

func TestLocateReadsFewSegmentsOfABillionEntries(t *testing.T) {
	src := &tens{count: 1e9}
	if got, _ := journal.Locate(src, "s", 765_432_109); got.Last != 765_432_110 || src.visited > 60 {
		t.Errorf("%+v, after %d segments", got, src.visited)
	}
}
