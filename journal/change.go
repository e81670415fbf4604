package journal

import "github.com/talkstick/talkstick/controller"

// Change is a write that no reducer has decided: an entry of data, or else an erasure.
type Change struct {
	Stream Stream
	Data   []byte
	// Trim erases the entries up to this number. The others keep their numbers.
	Trim uint64
	// Drop erases the whole stream, and frees its name.
	Drop bool
}

// Erasure returns the segment that carries out an erasure on a stream with that head.
func (c Change) Erasure(head Head) *Segment {
	if c.Drop {
		return &Segment{Stream: c.Stream, First: head.Count + 1, Dropped: true, Ended: true}
	}
	return &Segment{
		Stream:  c.Stream,
		First:   min(c.Trim, head.Count) + 1,
		From:    head.First,
		To:      head.Last,
		Trimmed: true,
	}
}

// NewBatch returns the batch that follows a store's last with those changes, for a writer
// that has the store to itself. Its position goes on saying when a relay was last running.
func NewBatch(store Store, now controller.Time, changes []Change) (*Batch, error) {
	b := &Batch{Position: store.Position()}
	open := map[Stream]*Segment{}
	b.Index++
	for _, c := range changes {
		head, err := HeadOrEmpty(store, c.Stream)
		switch {
		case err != nil:
			return nil, err
		case c.Data == nil:
			b.Segments = append(b.Segments, c.Erasure(head))
			continue
		case open[c.Stream] == nil:
			open[c.Stream] = &Segment{Stream: c.Stream, First: head.Count + 1}
			b.Segments = append(b.Segments, open[c.Stream])
		}
		open[c.Stream].AddData(now, c.Data)
	}
	return b, nil
}
