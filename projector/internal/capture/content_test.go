package capture

import (
	"errors"
	"fmt"
	"testing"

	"github.com/talkstick/talkstick/journal"
)

// contentStream is a Source of content entries, each with the number of the entry that it belongs to as its body.
type contentStream struct {
	of    []uint64
	extra []byte // the data of one more entry, if any
}

func (s contentStream) Segments(stream journal.Stream, _ uint64, visit func(*journal.Segment) error) error {
	if s.of == nil {
		return journal.ErrNotFound
	}
	segment := &journal.Segment{Stream: stream, First: 1}
	for _, of := range s.of {
		data, _ := journal.Content{Of: of, Body: fmt.Append(nil, of)}.AppendBinary(nil)
		segment.AddData(0, data)
	}
	if s.extra != nil {
		segment.AddData(0, s.extra)
	}
	return visit(segment)
}

func TestContentsFollowTheEntries(t *testing.T) {
	c := OpenContents(contentStream{of: []uint64{3, 4, 7, 9}}, "content/s")
	defer c.Close()
	for _, step := range []struct {
		seq         uint64
		body        string
		beginsAfter bool
	}{
		{2, "", true}, {3, "3", false}, {3, "3", false}, {5, "", false}, {9, "9", false}, {10, "", false},
	} {
		if got := c.Body(step.seq); string(got) != step.body || c.BeginsAfter(step.seq) != step.beginsAfter {
			t.Errorf("entry %d has %q, and BeginsAfter is %v", step.seq, got, c.BeginsAfter(step.seq))
		}
	}
	if c.Err() != nil {
		t.Error(c.Err())
	}
}

func TestClosingEarlyIsNoError(t *testing.T) {
	c := OpenContents(contentStream{of: []uint64{3, 4, 7}}, "content/s")
	if e := c.Entry(4); e == nil || e.Seq != 2 {
		t.Errorf("got %+v, want the second content entry", e)
	}
	c.Close()
	if c.Err() != nil {
		t.Error(c.Err())
	}
}

func TestContentsReportWhyTheyEnd(t *testing.T) {
	for want, src := range map[error]journal.Source{
		journal.ErrDamaged:  contentStream{of: []uint64{3}, extra: []byte{0x80}}, // a number cut short
		journal.ErrNotFound: contentStream{},
		nil:                 journal.OrEmpty(contentStream{}),
	} {
		c := OpenContents(src, "content/s")
		if body := c.Body(4); body != nil || !errors.Is(c.Err(), want) {
			t.Errorf("got %q and %v, want %v", body, c.Err(), want)
		}
		c.Close()
	}
}
