package engine

import (
	"errors"
	"maps"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
)

// Resume gives a new engine the sessions that were live where History ends. The cause is recorded for those
// whose relay stopped cleanly; the others have crashed, or been taken over if the cause is a Handover.
// After an error w is as good as it was. Otherwise its sessions are the engine's.
func (e *Engine) Resume(w *Warm, cause controller.Cause) error {
	if err := w.checkPorts(e.Ports); err != nil {
		return err
	}
	sessions, last := w.States(), e.History.Position()
	gaps := make([]*controller.Gap, len(sessions))
	for i, p := range sessions {
		var err error
		if gaps[i], err = e.adopt(w.sessionOf(p), p, last.At); err != nil {
			return err
		}
	}
	e.roster, e.unresumed.since = w.roster, last.At
	e.Metrics.Sessions.Set(float64(len(sessions)))
	e.countParticipants()
	var held []*session
	for i, p := range sessions {
		switch s := w.sessionOf(p); {
		case p.Broken:
			e.abandon(s, errors.New("its reducer panicked while it was loaded"))
		case s.machine.Floor("").State == controller.Releasing:
			e.step(s, &controller.Event{Kind: controller.End, Cause: cause})
		default:
			e.postpone(s, &resumption{
				gap: gaps[i], cause: resumeCause(cause, p.Stopped || w.HandedOver(last)),
				gated: p.Stopped || w.farewell == last.Index, // a claim after a farewell already shows that someone has gone on
			})
			if s.isHeld() {
				held = append(held, s)
			}
		}
	}
	e.announce(held)
	return nil
}

func resumeCause(planned controller.Cause, stoppedCleanly bool) controller.Cause {
	switch {
	case stoppedCleanly:
		return planned
	case planned == controller.Restart:
		return controller.Crash
	}
	return controller.Takeover
}

// adopt ties a session to its reducer and its streams, and returns the time for which nobody has served it.
func (e *Engine) adopt(s *session, p *projector.Session, lastWrite controller.Time) (gap *controller.Gap, err error) {
	s.machine, s.entries.count = p.Machine, p.Seq
	s.skew, s.sinceSnapshot = max(p.At-e.now, 0), entryWeight*int(p.Seq-p.SnapshotSeq)
	gap = &controller.Gap{From: min(max(lastWrite, p.At), e.now+s.skew)}
	if s.content, err = e.contentTape(p.Machine.Session()); err == nil && p.Rules != controller.Rules {
		gap.State, err = journal.Marshal(p.Machine.Snapshot())
	}
	return gap, err
}

// floors yields the id of each.
func (s *session) floors(yield func(string) bool) {
	more := yield("")
	for _, f := range s.machine.Session().Floors {
		more = more && yield(f.ID)
	}
}

func (s *session) isHeld() bool {
	for id := range s.floors {
		if s.machine.Floor(id).Holder != nil {
			return true
		}
	}
	return false
}

// resumeAll carries on after the engine itself has been closed to input.
func (e *Engine) resumeAll(from controller.Time, cause controller.Cause) {
	var held []*session
	e.unresumed.since = min(from, e.atWorkUntil())
	for _, s := range e.liveSessions() {
		if e.postpone(s, &resumption{gap: &controller.Gap{From: from + s.skew}, cause: cause}); s.isHeld() {
			held = append(held, s)
		}
	}
	e.announce(held)
}

func (e *Engine) resume(s *session, gap *controller.Gap, cause controller.Cause) {
	s.buffers, gap.Node = nil, e.Node
	e.step(s, &controller.Event{Kind: controller.Resume, Cause: cause, Gap: gap, Rules: controller.Rules})
	e.resumeMSRP(s)
}

// liveSessions lists the sessions by id, so that a simulated run repeats exactly.
func (e *Engine) liveSessions() (live []*session) {
	for _, id := range slices.Sorted(maps.Keys(e.sessions)) {
		if s := e.sessions[id]; !s.ended {
			live = append(live, s)
		}
	}
	return live
}
