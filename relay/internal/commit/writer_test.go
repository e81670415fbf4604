package commit

import (
	"testing"

	"github.com/talkstick/talkstick/journal"
)

// A standby that catches up may read in one go that a session was erased, and that its id was used again.
func TestFollowerStartsOverWhenItsStreamIsDropped(t *testing.T) {
	stream := journal.ContentStream("s")
	w := NewWriter(stream, 2) // the store is ahead, and has the new stream already
	w.Follow(&journal.Segment{Stream: stream, First: 90, Count: 11})
	w.Follow(journal.Change{Stream: stream, Drop: true}.Erasure(journal.Head{Count: 100}))
	w.Follow(&journal.Segment{Stream: stream, First: 1, Count: 2})
	if w.Count() != 2 {
		t.Errorf("the writer would go on after entry %d, and the stream has 2", w.Count())
	}
}

func TestFollowerKeepsItsPlaceWhenItsStreamIsTrimmed(t *testing.T) {
	stream := journal.ContentStream("s")
	w := NewWriter(stream, 100)
	w.Follow(journal.Change{Stream: stream, Trim: 40}.Erasure(journal.Head{Count: 100}))
	if w.Count() != 100 {
		t.Errorf("the writer would go on after entry %d, and the stream has 100", w.Count())
	}
}
