package delivery

import (
	"errors"
	"fmt"
	"maps"
	"testing"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/audit"
)

// oneStream is a journal of one segment.
type oneStream struct {
	journal.Store
	segment journal.Segment
}

func (o *oneStream) Segments(_ journal.Stream, _ uint64, visit func(*journal.Segment) error) error {
	return visit(&o.segment)
}

func (o *oneStream) write(changes []journal.Change) error {
	for _, change := range changes {
		o.segment.AddData(0, change.Data)
	}
	return nil
}

func TestProgressIsJournaledInBoundedPartsAndOutlastsAFailedWrite(t *testing.T) {
	store := &oneStream{segment: journal.Segment{First: 1}}
	p := &progress{id: "w"}
	p.load(store)
	all := New(Config{})
	all.byID["w"] = &sender{progress: p}
	portion := audit.FeedPortion{Marks: map[string]audit.FeedMark{}}
	for i := range marksPerWrite + 1 {
		portion.Marks[fmt.Sprint(i)] = audit.FeedMark{X2: 2, X3: 4, Erased: 1}
	}
	if urgent := p.confirm(&portion, 0); !urgent {
		t.Error("a backlog waits for another write")
	}
	if err := all.WithProgress(nil, func([]journal.Change) error { return errors.ErrUnsupported }); err == nil {
		t.Error("the failure is not reported")
	}
	for range 3 {
		if err := all.WithProgress(nil, store.write); err != nil {
			t.Fatal(err)
		}
	}
	successor := &progress{id: "w"}
	marks, finished := successor.load(store)
	const sessions = marksPerWrite + 1
	want := Totals{X2: 2 * sessions, X3: 3 * sessions, Erased: sessions}
	if store.segment.Count != 2 || finished || !maps.Equal(marks, portion.Marks) || successor.state.Totals != want {
		t.Errorf("%d entries give %d marks and %+v", store.segment.Count, len(marks), successor.state.Totals)
	}
}
