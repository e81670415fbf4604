package bolt

import (
	"errors"
	"fmt"
	"os"
	"testing"

	"github.com/talkstick/talkstick/journal"
)

// onSmallDisk has the store take itself to be alone on a disk of that size.
func onSmallDisk(s *Store, size int64) {
	s.reserve = newReserve(func() (free, _ int64) {
		free = size
		for _, d := range []*database{s.log, s.archive} {
			file, _ := os.Open(d.path)
			f, _ := readRaw(file) // if it is read in mid-write, the other meta page will do
			free -= int64(f.pages) * f.pageSize
			file.Close()
		}
		return free, size
	})
}

func recording(n int) journal.Stream { return journal.ContentStream(fmt.Sprint(n)) }

func tryChange(t *testing.T, s *Store, c journal.Change) error {
	b, err := journal.NewBatch(s, 1, []journal.Change{c})
	must(t, err)
	return s.Append(b)
}

// fillUp adds recordings from a number on until the store refuses, and returns that number.
func fillUp(t *testing.T, s *Store, next int) int {
	for ; ; next++ {
		c := journal.Change{Stream: recording(next), Data: noise(100 << 10)}
		err := tryChange(t, s, c)
		if isFull(err) && s.File() == nil {
			err = tryChange(t, s, c)
		}
		if isFull(err) {
			return next
		}
		must(t, err)
	}
}

func TestDiskThatTheJournalHasFilledIsFreedByErasureTimeAndAgain(t *testing.T) {
	t.Parallel()
	s := open(t, t.TempDir())
	defer s.Close()
	onSmallDisk(s, 8<<20)
	oldest, next := 0, 0
	for round := range 3 {
		next = fillUp(t, s, next)
		if free, _ := s.reserve.space(); free < s.reserve.loanFloor || !errors.Is(s.Fault(), errReserve) {
			t.Fatalf("in round %d, %d bytes are left, and the fault is %v", round, free, s.Fault())
		}
		done := s.UseReserve()
		must(t, tryChange(t, s, journal.Change{Stream: "notes/backlog", Data: noise(100 << 10)}))
		done()
		var erasures []journal.Change
		for ; oldest < next-2; oldest++ {
			erasures = append(erasures, journal.Change{Stream: recording(oldest), Drop: true})
		}
		change(t, s, erasures...)
		must(t, errors.Join(s.File(), s.shrinkLog()))
		must(t, tryChange(t, s, journal.Change{Stream: "notes/after", Data: noise(100 << 10)}))
		must(t, s.Fault())
	}
}

func TestOpenReserveStillLeavesRoomToErase(t *testing.T) {
	t.Parallel()
	s := open(t, t.TempDir())
	defer s.Close()
	onSmallDisk(s, 6<<20)
	defer s.UseReserve()()
	next := fillUp(t, s, 0)
	if free, _ := s.reserve.space(); free < s.reserve.loanFloor-int64(8<<10) {
		t.Errorf("only %d bytes are left", free)
	}
	// As on a standby, which learns of the erasure only after batches that do not fit.
	for _, c := range []journal.Change{
		{Stream: recording(next), Data: noise(200 << 10)}, {Stream: recording(0), Drop: true},
	} {
		b, err := journal.NewBatch(s, 1, []journal.Change{c})
		must(t, err)
		must(t, s.Stage([]*journal.Batch{b}))
		if err := s.Flush(); (err == nil) != c.Drop {
			t.Errorf("with an erasure: %t, the flush gives %v", c.Drop, err)
		}
	}
}
