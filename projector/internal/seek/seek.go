// Package seek finds where to start reading a long session, so that a part of it costs only that part.
//
// It starts at a quiet moment: every floor is idle, and no penalty, emergency or outage is under way. Nothing
// that comes later then depends on what came before, except who is present, and the state tells that.
// The state comes from the nearest waypoint (see package bolt). A journal without waypoints gives the same state,
// by running the reducer from the first entry. Start with QuietBefore.
package seek

import (
	"errors"
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
)

// stride is how far back a waypoint is first looked for, and how many entries are replayed twice at most.
const stride = 1 << 14

var errReached = errors.New("read far enough")

// QuietBefore returns a controlling session's state at the last quiet moment before a time, or nil if it has none.
func QuietBefore(src journal.Source, id string, before controller.Time) (*journal.Snapshot, error) {
	stream := journal.SessionStream(id)
	end, err := journal.Locate(src, stream, before)
	if err != nil {
		return nil, err
	}
	searched := end.First // no waypoint from here on will do
	for distance := uint64(stride); ; distance *= 4 {
		if distance >= end.First {
			return lastQuiet(src, id, nil, before)
		}
		waypoint, err := firstWaypoint(src, stream, end.First-distance, searched)
		if err != nil {
			return nil, err
		}
		searched = end.First - distance
		if waypoint == nil {
			continue
		}
		if found, err := lastQuiet(src, id, waypoint, before); found != nil || err != nil {
			return found, err
		}
	}
}

// firstWaypoint returns the first that the segments between two entries hold, or nil.
func firstWaypoint(src journal.Source, stream journal.Stream, from, to uint64) (found *journal.Snapshot, err error) {
	err = src.Segments(stream, from, func(s *journal.Segment) error {
		switch {
		case s.Trimmed:
			from = max(from, s.First)
		case s.First >= to:
			return errReached
		case s.Snapshot != nil && s.Snapshot.Seq >= from:
			found = s.Snapshot
			return errReached
		}
		return nil
	})
	return found, ignoreReached(err)
}

func ignoreReached(err error) error {
	if errors.Is(err, errReached) {
		return nil
	}
	return err
}

// lastQuiet is QuietBefore among the entries after a waypoint, or among all if that is nil.
func lastQuiet(
	src journal.Source, id string, waypoint *journal.Snapshot, before controller.Time,
) (*journal.Snapshot, error) {
	w := &watcher{base: waypoint, busy: map[string]bool{}, mayPenalise: true}
	err := projector.ReadSessionFrom(src, id, waypoint, func(e *journal.Entry) error {
		if e.Event != nil && e.At >= before {
			return errReached
		}
		return w.add(e)
	})
	if err := ignoreReached(err); err != nil {
		return nil, err
	}
	if err := w.endStep(); err != nil || w.quietAt == 0 {
		return nil, err
	}
	s := new(projector.Session)
	err = projector.ReadSessionFrom(src, id, w.base, func(e *journal.Entry) error {
		if e.Seq > w.quietAt {
			return errReached
		}
		return s.Apply(e)
	})
	if err := ignoreReached(err); err != nil {
		return nil, err
	}
	return snapshotOf(s)
}

func snapshotOf(s *projector.Session) (*journal.Snapshot, error) {
	if s.Machine == nil || s.Broken {
		return nil, fmt.Errorf("%w: the rules cannot run the entries up to %d", journal.ErrDamaged, s.Seq)
	}
	snapshot, err := projector.TakeSnapshot(s.Machine, s.Seq, s.At)
	if err != nil {
		return nil, err
	}
	snapshot.Rules = s.Rules
	return snapshot, nil
}

// watcher runs a session, and remembers its last quiet moment.
type watcher struct {
	session projector.Session
	quietAt uint64            // the entry that it came after
	base    *journal.Snapshot // a state shortly before it
	based   uint64            // the entry at which base was last renewed

	// busy holds the floors that are taken by the record, which today's rules may differ from.
	busy        map[string]bool
	mayPenalise bool
	changed     bool // since quiet was worked out
	quiet       bool
}

func (w *watcher) add(e *journal.Entry) error {
	if e.Event != nil {
		if err := w.endStep(); err != nil {
			return err
		}
	}
	switch a := e.Action; {
	case a == nil:
	case a.Kind == controller.FloorChanged && a.To == controller.Idle:
		delete(w.busy, a.Floor)
	case a.Kind == controller.FloorChanged:
		w.busy[a.Floor] = true
	case a.To == controller.WaitingRevoke:
		w.mayPenalise = true
	}
	// A waypoint does not say whether its relay had stopped, so its own moment never counts as quiet.
	if !projector.Restates(e) && (e.Event == nil || e.Event.Kind != controller.PacketIn) {
		w.changed = true
	}
	return w.session.Apply(e)
}

// endStep comes after an event's last action.
func (w *watcher) endStep() (err error) {
	if w.changed {
		w.changed = false
		w.quiet = w.isQuiet()
	}
	if !w.quiet {
		return nil
	}
	w.quietAt = w.session.Seq
	if w.quietAt > w.based+stride {
		w.based = w.quietAt
		w.base, err = snapshotOf(&w.session)
	}
	return err
}

func (w *watcher) isQuiet() bool {
	machine := w.session.Machine
	if machine == nil || w.session.Broken || w.session.Stopped || len(w.busy) > 0 {
		return false
	}
	isBusy := func(f controller.Floor) bool { return machine.Floor(f.ID).State != controller.Idle }
	first := machine.Floor("")
	further := machine.Session().Floors
	if first.State != controller.Idle || first.Emergency != nil || slices.ContainsFunc(further, isBusy) {
		return false
	}
	if w.mayPenalise { // a view is too costly to take at every step
		isPenalty := func(d controller.Deadline) bool { return d.Timer == controller.T9 }
		w.mayPenalise = slices.ContainsFunc(machine.View().Running, isPenalty)
	}
	return !w.mayPenalise
}
