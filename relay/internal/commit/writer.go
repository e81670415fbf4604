package commit

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// Writer is the writing end of one stream: it knows the number that the next entry gets.
// A stream must never have two at once.
type Writer struct {
	stream journal.Stream
	count  uint64
	known  bool // count has been read from the store, or needs no reading

	batch   uint64           // the index of the last batch that it has written to; 0 if none
	segment *journal.Segment // its part of that batch
}

// NewWriter returns the writer of a stream that has count entries.
func NewWriter(stream journal.Stream, count uint64) *Writer {
	return &Writer{stream: stream, count: count, known: true}
}

// Count returns the number of the stream's last entry.
func (w *Writer) Count() uint64 { return w.count }

// Follow moves the writer past a segment that another relay has written, as on a standby.
func (w *Writer) Follow(segment *journal.Segment) {
	if segment.Dropped { // a later stream of the same name starts from 1 again
		w.count = 0
		return
	}
	w.count = max(w.count, segment.Next()-1)
}

// HasWritten reports whether w has a part in the open batch.
func (p *Pipeline) HasWritten(w *Writer) bool { return w.batch == p.open.Index }

// AddStep journals an event with what followed from it.
func (p *Pipeline) AddStep(w *Writer, ev *controller.Event, outcome *controller.Outcome) error {
	segment := p.segmentOf(w)
	sizeBefore := len(segment.Packed)
	err := segment.AddStep(ev, outcome)
	// Also after an error, which may have come after some of the entries.
	p.open.stepSize += p.advance(w, sizeBefore)
	return err
}

// AddData journals an entry that no reducer reads.
func (p *Pipeline) AddData(w *Writer, data []byte) {
	segment := p.segmentOf(w)
	sizeBefore := len(segment.Packed)
	segment.AddData(p.now, data)
	p.advance(w, sizeBefore)
}

// AddSnapshot stores a session's state with its entries.
func (p *Pipeline) AddSnapshot(w *Writer, snapshot *journal.Snapshot) {
	p.segmentOf(w).Snapshot = snapshot
	p.open.size += len(snapshot.State)
}

// AddErasure journals a segment that trims or drops a stream, and hurries the batch.
func (p *Pipeline) AddErasure(erasure *journal.Segment) {
	p.addSegment(erasure)
	p.Hurry()
	if erasure.Dropped {
		// Until that is durable the store has the old count, so whoever writes meanwhile must not ask it.
		p.Return(NewWriter(erasure.Stream, 0))
	}
}

// segmentOf returns the writer's part of the open batch.
func (p *Pipeline) segmentOf(w *Writer) *journal.Segment {
	if !p.HasWritten(w) {
		w.segment = &journal.Segment{Stream: w.stream, First: w.count + 1}
		w.batch = p.open.Index
		p.addSegment(w.segment)
	}
	return w.segment
}

func (p *Pipeline) addSegment(segment *journal.Segment) {
	if p.IsEmpty() {
		p.open.begunAt = p.now
	}
	p.open.Segments = append(p.open.Segments, segment)
	p.open.size += len(segment.Stream)
}

// advance accounts for what was added to a writer's segment since that had sizeBefore bytes, and returns how many.
func (p *Pipeline) advance(w *Writer, sizeBefore int) (added int) {
	added = len(w.segment.Packed) - sizeBefore
	w.count = w.segment.Next() - 1
	p.open.size += added
	return added
}
