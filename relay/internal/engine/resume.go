package engine

import (
	"errors"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/relay/internal/commit"
	"github.com/talkstick/talkstick/relay/internal/route"
)

// Resume gives a new engine the sessions that were live where the journal ends. The planned cause, Restart or
// Handover, is journaled for those whose relay stopped cleanly. The others have had a crash or a takeover.
// After an error the replica is as good as it was. Otherwise its sessions are the engine's.
func (e *Engine) Resume(replica *Replica, planned controller.Cause) error {
	if err := replica.checkPorts(e.Addresses.Ports); err != nil {
		return err
	}
	states := replica.States()
	gaps := make([]*controller.Gap, len(states))
	for i, state := range states {
		gap, err := e.adopt(replica.sessionOf(state), state)
		if err != nil {
			return err
		}
		gaps[i] = gap
	}
	e.roster = replica.roster
	e.pool = route.Pool[*channel]{Addresses: e.Addresses, Table: e.routes}
	e.handoverMarkers = replica.handoverMarkers
	e.unresumed.lastServed = e.Last.At
	e.Metrics.Sessions.Set(float64(len(states)))
	e.countParticipants()

	var held []*session
	for i, state := range states {
		s := replica.sessionOf(state)
		if state.Broken {
			e.abandon(s, errors.New("its reducer panicked while it was loaded"))
			continue
		}
		if s.machine.Floor("").State == controller.Releasing {
			e.step(s, &controller.Event{Kind: controller.End, Cause: planned})
			continue
		}
		e.postponeResume(s, &resumption{
			gap:   gaps[i],
			cause: resumeCause(planned, state.Stopped || replica.HandedOver(e.Last)),
			// A claim after the handover marker already shows that someone has gone on.
			gatesMedia: state.Stopped || replica.markerBatch == e.Last.Index,
		})
		e.removeLostLegs(s)
		if !s.ended && s.isHeld() {
			held = append(held, s)
		}
	}
	e.resumeHeld(held)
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

// adopt ties a session to its reducer and its entries, and returns the time for which nobody has served it.
func (e *Engine) adopt(s *session, state *projector.Session) (*controller.Gap, error) {
	s.machine = state.Machine
	s.entries = commit.NewWriter(journal.SessionStream(s.id), state.Seq)
	s.skew = max(state.At-e.now, 0)
	s.replayCost = entryCost * int(state.Seq-state.SnapshotSeq)
	gap := &controller.Gap{From: min(max(e.Last.At, state.At), e.now+s.skew)}
	if state.Rules == controller.Rules {
		return gap, nil
	}
	// Today's rules might not reach this state from the entries, so a replay must be given it.
	var err error
	gap.State, err = journal.Marshal(state.Machine.Snapshot())
	return gap, err
}

func (s *session) isHeld() bool {
	for floor := range s.floorIDs {
		if s.machine.Floor(floor).Holder != nil {
			return true
		}
	}
	return false
}

// resumeAll carries on after the engine itself has been closed to input.
func (e *Engine) resumeAll(closedAt controller.Time, cause controller.Cause) {
	e.unresumed.lastServed = min(closedAt, e.batchTime())
	var held []*session
	for _, s := range e.liveSessions() {
		e.postponeResume(s, &resumption{gap: &controller.Gap{From: closedAt + s.skew}, cause: cause})
		if s.isHeld() {
			held = append(held, s)
		}
	}
	e.resumeHeld(held)
}

// resume journals a gap in a session's service, which has the reducer tell everyone where things stand.
func (e *Engine) resume(s *session, gap *controller.Gap, cause controller.Cause) {
	s.buffers = nil
	gap.Node = e.Node
	e.reserveForResume(s)
	e.step(s, &controller.Event{Kind: controller.Resume, Cause: cause, Gap: gap, Rules: controller.Rules})
	e.resumeMSRP(s)
	for _, channels := range s.channels {
		e.watchMedia(channels, true)
	}
}
