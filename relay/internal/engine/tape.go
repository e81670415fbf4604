package engine

import (
	"errors"

	"github.com/talkstick/talkstick/journal"
)

// tape is the writing end of one stream.
type tape struct {
	stream  journal.Stream
	count   uint64
	segment *journal.Segment // its part of batch number in
	in      uint64
}

// continueTape finds where a stream left off.
func (e *Engine) continueTape(stream journal.Stream) (*tape, error) {
	head, err := e.History.Head(stream)
	if errors.Is(err, journal.ErrNotFound) {
		err = nil
	}
	return &tape{stream: stream, count: head.Count}, err
}

// segmentOf returns the tape's part of the open batch. Entries added to it are counted by wind.
func (e *Engine) segmentOf(t *tape) *journal.Segment {
	if b := e.commits.open; t.in != b.Index {
		if len(b.Segments) == 0 {
			b.begun = e.now
		}
		t.segment, t.in = &journal.Segment{Stream: t.stream, First: t.count + 1}, b.Index
		b.Segments, b.size = append(b.Segments, t.segment), b.size+len(t.stream)
	}
	return t.segment
}

// wind accounts for what was added to a tape's segment since that had sizeBefore bytes.
func (e *Engine) wind(t *tape, sizeBefore int) {
	t.count = t.segment.Next() - 1
	e.commits.open.size += len(t.segment.Packed) - sizeBefore
}

func (e *Engine) addData(t *tape, data []byte) {
	segment := e.segmentOf(t)
	size := len(segment.Packed)
	segment.AddData(e.now, data)
	e.wind(t, size)
}

// Append adds an entry to a stream that belongs to no session, and returns its number.
func (e *Engine) Append(stream journal.Stream, data []byte) (uint64, error) {
	return e.appendData(stream, data, false)
}

// AppendLast is Append for the entry that ends its stream.
func (e *Engine) AppendLast(stream journal.Stream, data []byte) error {
	_, err := e.appendData(stream, data, true)
	return err
}

func (e *Engine) appendData(stream journal.Stream, data []byte, last bool) (uint64, error) {
	if err := e.admit(); err != nil {
		return 0, err
	}
	t := e.tapes[stream]
	if t == nil {
		var err error
		if t, err = e.continueTape(stream); err != nil {
			return 0, err
		}
		e.tapes[stream] = t
	}
	e.addData(t, data)
	t.segment.Ended = last
	written := t.count
	e.afterCommit(func() {
		if t.count == written { // History knows all of it again
			delete(e.tapes, stream)
		}
	})
	e.sealIfFull()
	return written, nil
}

// record keeps the body of the event that s has just journaled as entry of, if s is recorded.
func (e *Engine) record(s *session, of uint64, body []byte) {
	if s.content == nil || len(body) == 0 {
		return
	}
	data, _ := journal.Content{Of: of, Body: body}.AppendBinary(make([]byte, 0, len(body)+8)) // it cannot fail
	e.addData(s.content, data)
}
