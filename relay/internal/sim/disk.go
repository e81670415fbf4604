package sim

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/talkstick/talkstick/journal"
)

var errDisk = errors.New("the disk fails")

// disk is a relay's store, which outlives its processes.
type disk struct {
	journal.Store // for the searches, which no engine or node makes

	batches []*journal.Batch
	streams map[journal.Stream][]*journal.Segment
	last    journal.Position

	// In a cluster, a batch is written in the background. A crash may lose any after this many.
	flushed int

	failing, stalled int  // how many faults make it so
	forked           bool // its last batch is not the stream's
}

func newDisk() *disk { return &disk{streams: map[journal.Stream][]*journal.Segment{}} }

func (d *disk) AppendAll(batches []*journal.Batch) error {
	if d.failing > 0 {
		return errDisk
	}
	for _, b := range batches {
		if d.forked {
			panic(fmt.Sprintf("batch %d is appended to a journal that has diverged", b.Index))
		}
		if b.Index != d.last.Index+1 {
			panic(fmt.Sprintf("batch %d is appended after batch %d", b.Index, d.last.Index))
		}
		d.add(b)
	}
	return nil
}

func (d *disk) flush() { d.flushed = len(d.batches) }

// keepOnly loses all batches but the first count.
func (d *disk) keepOnly(count int) {
	kept := d.batches[:count]
	d.batches = nil
	d.last = journal.Position{}
	clear(d.streams)
	for _, b := range kept {
		d.add(b)
	}
	d.flush()
}

func (d *disk) add(b *journal.Batch) {
	d.batches = append(d.batches, b)
	d.last = b.Position
	for _, s := range b.Segments {
		d.streams[s.Stream] = append(d.streams[s.Stream], s)
	}
}

func (d *disk) Position() journal.Position { return d.last }

func (d *disk) Head(stream journal.Stream) (journal.Head, error) {
	segments := d.streams[stream]
	if len(segments) == 0 {
		return journal.Head{}, journal.ErrNotFound
	}
	last := segments[len(segments)-1]
	return journal.Head{Count: last.Next() - 1, First: segments[0].From, Last: last.To, Ended: last.Ended}, nil
}

func (d *disk) Segments(stream journal.Stream, from uint64, visit func(*journal.Segment) error) error {
	if len(d.streams[stream]) == 0 {
		return journal.ErrNotFound
	}
	for _, s := range d.streams[stream] {
		if s.Next() <= from {
			continue
		}
		if err := visit(s); err != nil {
			return err
		}
	}
	return nil
}

func (d *disk) Snapshot(stream journal.Stream) (*journal.Snapshot, error) {
	for _, s := range slices.Backward(d.streams[stream]) {
		if s.Snapshot != nil {
			return s.Snapshot, nil
		}
	}
	return nil, nil
}

func (d *disk) Live() ([]journal.Stream, error) {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(d.streams)), func(stream journal.Stream) bool {
		head, _ := d.Head(stream)
		return !stream.IsSession() || head.Ended
	}), nil
}

// stored returns a batch as whoever reads its bytes gets it.
func stored(b *journal.Batch) *journal.Batch {
	value, err := b.MarshalBinary()
	must(err)
	b, err = journal.ParseBatch(value)
	must(err)
	return b
}

// must fails the run on an error that no simulated fault can cause.
func must(err error) {
	if err != nil {
		panic(err)
	}
}
