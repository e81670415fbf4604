package audit

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// takeRestated learns how a session stood where retention has left off. Nothing of that is handed
// over as a record, and the shard's retention gap declares what went before.
func (s *scope) takeRestated(e *journal.Entry) error {
	ev := e.Event
	if ev.Gap != nil && ev.Gap.From >= s.warrant.To { // who was there then is beyond the warrant
		return errPastWindow
	}
	if ev.Gap != nil && ev.Gap.From > s.warrant.From {
		s.KeptFrom = ev.Gap.From
	}
	s.restated = true
	s.trackArrival(ev)
	if ev.Kind == controller.Open {
		s.parties.take(s, e)
		s.parties.hasJoined = true // for all that is known
	}
	if s.reception == nil {
		return nil
	}
	return s.reception.session.Apply(e)
}

// presentAt returns the moment that a session's Underway and Present describe.
func (m *Manifest) presentAt(s *Session) controller.Time {
	if m.firstEdition() {
		return m.Warrant.From
	}
	return max(s.KeptFrom, m.Warrant.From)
}

// checkStarts holds the state that has decided a scope to its checkpoints, as the withheld entries are.
func (d *disclosure) checkStarts(id string) error {
	starts := d.prover(journal.StartStream(id))
	return journal.Read(d.source.Store, starts.Stream, 1, func(e *journal.Entry) error { return starts.Check(e.Seq) })
}
