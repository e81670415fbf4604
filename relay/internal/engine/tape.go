package engine

import (
	"github.com/talkstick/talkstick/controller"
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
	head, err := journal.HeadOrEmpty(e.History, stream)
	return &tape{stream: stream, count: head.Count}, err
}

// contentTape returns nil for a session that is not recorded.
func (e *Engine) contentTape(spec *controller.Session) (*tape, error) {
	if !spec.Record {
		return nil, nil
	}
	return e.continueTape(journal.ContentStream(spec.ID))
}

// segmentOf returns the tape's part of the open batch. Entries added to it are counted by wind.
func (e *Engine) segmentOf(t *tape) *journal.Segment {
	if b := e.commits.open; t.in != b.Index {
		t.segment, t.in = &journal.Segment{Stream: t.stream, First: t.count + 1}, b.Index
		e.addSegment(t.segment)
	}
	return t.segment
}

func (e *Engine) addSegment(segment *journal.Segment) {
	b := e.commits.open
	if len(b.Segments) == 0 {
		b.begun = e.now
	}
	b.Segments, b.size = append(b.Segments, segment), b.size+len(segment.Stream)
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
	t, err := e.tapeOf(stream)
	if err != nil {
		return 0, err
	}
	e.addLoose(t, data)
	t.segment.Ended = last
	e.sealIfFull()
	return t.count, nil
}

func (e *Engine) tapeOf(stream journal.Stream) (t *tape, err error) {
	if t = e.tapes[stream]; t == nil {
		t, err = e.continueTape(stream)
	}
	return t, err
}

// addLoose adds to a tape of no session's, which is kept only until History knows all of it again.
func (e *Engine) addLoose(t *tape, data []byte) {
	e.addData(t, data)
	e.tapes[t.stream] = t
	written := t.count
	e.afterCommit(func() {
		if t.count == written {
			delete(e.tapes, t.stream)
		}
	})
}

// Apply puts changes into one batch, or none of them. A stream that is dropped must not be in use.
func (e *Engine) Apply(changes []journal.Change) error {
	if err := e.admit(); err != nil {
		return err
	}
	tapes, erasures := map[journal.Stream]*tape{}, []*journal.Segment{}
	for _, c := range changes {
		var (
			head journal.Head
			err  error
		)
		if c.Data == nil {
			head, err = journal.HeadOrEmpty(e.History, c.Stream)
			erasures = append(erasures, c.Erasure(head))
		} else if tapes[c.Stream] == nil {
			tapes[c.Stream], err = e.tapeOf(c.Stream)
		}
		if err != nil {
			return err
		}
	}
	for _, c := range changes {
		if c.Data != nil {
			e.addLoose(tapes[c.Stream], c.Data)
		}
	}
	for _, erasure := range erasures {
		e.addSegment(erasure)
		e.commits.open.urgent = true
	}
	e.sealIfFull()
	return nil
}

// record keeps the body of the event that s has just journaled as entry of, if s is recorded or tapped.
func (e *Engine) record(s *session, of uint64, body []byte) {
	content := s.content
	if content == nil {
		content = e.tapOf(s)
	}
	if content == nil || len(body) == 0 {
		return
	}
	data, _ := journal.Content{Of: of, Body: body}.AppendBinary(make([]byte, 0, len(body)+8)) // it cannot fail
	e.addData(content, data)
}
