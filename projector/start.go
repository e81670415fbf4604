package projector

import (
	"fmt"
	"maps"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// ReadSession visits a session's entries from its start. If retention has erased the first ones, it restates
// what they had led to: an Open whose Gap has the state and its time, and a Join for each participant.
func ReadSession(src journal.Source, id string, visit func(*journal.Entry) error) error {
	return readSession(src, id, 0, visit)
}

// ReadSessionFrom is ReadSession for the entries after a snapshot, which it restates in the same way.
// Without one it reads them all.
func ReadSessionFrom(src journal.Source, id string, start *journal.Snapshot, visit func(*journal.Entry) error) error {
	if start == nil {
		return ReadSession(src, id, visit)
	}
	if err := restate(start, visit); err != nil {
		return err
	}
	return readSession(src, id, start.Seq, visit)
}

// Restates reports whether ReadSession has made an entry up. Such a one tells how things stood, and is no evidence.
func Restates(e *journal.Entry) bool { return e.Event != nil && e.Event.Cause == controller.Retention }

// readSession visits the entries after a number, or else starts over if some of those have been erased.
func readSession(src journal.Source, id string, after uint64, visit func(*journal.Entry) error) error {
	midStep := false
	onTrim := func(trimmed uint64) error {
		if trimmed <= after {
			return nil
		}
		start, err := loadStart(src, id, trimmed)
		if err != nil {
			return err
		}
		after = start.Snapshot.Seq
		midStep = true
		return restate(&start.Snapshot, visit)
	}
	return journal.Read(trimWatcher{src, onTrim}, journal.SessionStream(id), after+1, func(e *journal.Entry) error {
		if e.Seq <= after || midStep && e.Event == nil { // the start's state is that after these actions too
			return nil
		}
		midStep = false
		return visit(e)
	})
}

// trimWatcher tells of the segment that says how much of a stream is erased, which comes before any entry.
type trimWatcher struct {
	src    journal.Source
	onTrim func(trimmed uint64) error
}

func (w trimWatcher) Segments(stream journal.Stream, from uint64, visit func(*journal.Segment) error) error {
	first := true
	return w.src.Segments(stream, from, func(s *journal.Segment) error {
		if s.Trimmed && first {
			if err := w.onTrim(s.First - 1); err != nil {
				return err
			}
		}
		first = false
		return visit(s)
	})
}

// loadStart returns the earliest start that stands in for all the entries that are erased.
func loadStart(src journal.Source, id string, trimmed uint64) (found *journal.Start, err error) {
	err = journal.Read(journal.OrEmpty(src), journal.StartStream(id), 1, func(e *journal.Entry) error {
		var start journal.Start
		if err := journal.Unmarshal(e.Data, &start); err != nil {
			return err
		}
		if found == nil && start.Snapshot.Seq >= trimmed {
			found = &start
		}
		return nil
	})
	if err == nil && found == nil {
		err = fmt.Errorf("%w: entries up to %d are erased, and %s does not stand in for them",
			journal.ErrDamaged, trimmed, journal.StartStream(id))
	}
	return found, err
}

func restate(snapshot *journal.Snapshot, visit func(*journal.Entry) error) error {
	events, err := restatement(snapshot)
	if err != nil {
		return err
	}
	for _, ev := range events {
		if err := visit(&journal.Entry{Seq: snapshot.Seq, At: ev.At, Event: ev}); err != nil {
			return err
		}
	}
	return nil
}

func restatement(snapshot *journal.Snapshot) (events []*controller.Event, err error) {
	s, err := FromSnapshot(snapshot)
	if err != nil {
		return nil, err
	}
	view := s.Machine.View()
	events = append(events, &controller.Event{
		Kind: controller.Open, At: view.Opened, Cause: controller.Retention, Session: s.Machine.Session(),
		Rules: snapshot.Rules, Gap: &controller.Gap{From: snapshot.At, State: snapshot.State},
	})
	for _, m := range view.Participants {
		events = append(events, &controller.Event{
			Kind: controller.Join, At: snapshot.At, Cause: controller.Retention, Who: m.ID, Member: &m.Member,
		})
	}
	return events, nil
}

// restart takes a restating entry. The Open has all of the state.
func (s *Session) restart(e *journal.Entry) error {
	ev := e.Event
	if ev.Session == nil || ev.Gap == nil {
		return nil
	}
	restored, err := FromSnapshot(&journal.Snapshot{
		Seq: e.Seq, At: ev.Gap.From, Rules: ev.Rules, Role: ev.Session.Role, State: ev.Gap.State,
	})
	if err != nil {
		return err
	}
	*s = *restored
	return nil
}

// StartAfter returns what must stand in for a session's entries up to a number, if those are to be erased.
func StartAfter(src journal.Source, id string, seq uint64) (*journal.Start, error) {
	s := new(Session)
	departed := map[string]bool{}
	err := ReadSession(src, id, func(e *journal.Entry) error {
		if e.Seq > seq {
			return errReached
		}
		if e.Event != nil {
			for _, label := range journal.Labels(e.Event) {
				departed[label] = true
			}
		}
		return s.Apply(e)
	})
	if err := ignoreReached(err); err != nil {
		return nil, err
	}
	if s.Machine == nil || s.Broken {
		return nil, fmt.Errorf("%w: session %s cannot be replayed up to entry %d", journal.ErrDamaged, id, seq)
	}
	snapshot, err := TakeSnapshot(s.Machine, seq, s.At)
	if err != nil {
		return nil, err
	}
	snapshot.Rules = s.Rules
	events, err := restatement(snapshot)
	if err != nil {
		return nil, err
	}
	start := &journal.Start{Snapshot: *snapshot}
	for _, ev := range events {
		start.Labels = append(start.Labels, journal.Labels(ev)...)
	}
	for _, label := range start.Labels {
		delete(departed, label)
	}
	start.Departed = slices.Sorted(maps.Keys(departed))
	return start, nil
}
