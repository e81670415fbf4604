package engine

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
)

// Resume takes on the sessions that were live where History ends. The cause is recorded for those
// whose relay stopped cleanly; the others have crashed, or been taken over if the cause is a Handover.
// After an error the engine must be thrown away.
func (e *Engine) Resume(sessions []*projector.Session, cause controller.Cause) error {
	lastWrite := e.History.Position().At
	e.unresumed.since = lastWrite
	if len(e.sessions) == 0 { // talkers are not heard meanwhile, and a map that grows is rebuilt many times
		const typicalRoutes = 8
		e.sessions, e.routes.peers = make(map[string]*session, len(sessions)), make(map[peerKey]*route, typicalRoutes*len(sessions))
	}
	var held []*session
	for _, p := range sessions {
		s, view, err := e.adopt(p)
		if err != nil {
			return err
		}
		gap := &controller.Gap{From: min(max(lastWrite, p.At), e.now+s.skew)}
		if p.Rules != controller.Rules {
			if gap.State, err = journal.Marshal(p.Machine.Snapshot()); err != nil {
				return err
			}
		}
		switch {
		case p.Broken:
			e.abandon(s, errors.New("its reducer panicked while it was loaded"))
		case view.State == controller.Releasing:
			e.step(s, &controller.Event{Kind: controller.End, Cause: cause})
		default:
			if e.postpone(s, gap, resumeCause(cause, p.Stopped)); isHeld(&view) {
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

func (e *Engine) adopt(p *projector.Session) (*session, controller.View, error) {
	view := p.Machine.View()
	s, err := e.addSession(p.Machine, view.ID, p.Seq, view.Record)
	if err != nil {
		return nil, view, err
	}
	e.enterGroup(s, &view.Session)
	s.skew, s.sinceSnapshot = max(p.At-e.now, 0), entryWeight*int(p.Seq-p.SnapshotSeq)
	for i := range view.Participants {
		m := &view.Participants[i].Member
		for _, r := range e.addRoutes(s, m, 0) {
			if r.channel != controller.MSRP && !e.Ports.contains(r.port) {
				return nil, view, fmt.Errorf("session %s is live on port %d, outside the ports %v: start with the ports that it had", s.id, r.port, e.Ports)
			}
		}
	}
	return s, view, nil
}

func isHeld(v *controller.View) bool {
	return v.Holder != nil || slices.ContainsFunc(v.Floors, func(f controller.FloorView) bool { return f.Holder != nil })
}

// resumeAll carries on after the engine itself has been closed to input.
func (e *Engine) resumeAll(from controller.Time, cause controller.Cause) {
	var held []*session
	e.unresumed.since = min(from, e.atWorkUntil())
	for _, s := range e.liveSessions() {
		if e.postpone(s, &controller.Gap{From: from + s.skew}, cause); isHeld(new(s.machine.View())) {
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

// Stop refuses all further input, and journals for each session that nothing was lost. With
// snapshots, the next relay has nothing to replay, and so starts from this very state even
// if its rules differ. Use WhenDurable to learn when the engine can be let go.
func (e *Engine) Stop(snapshots bool) {
	lostInput := e.commits.closedSince != 0
	e.stopping = true
	if lostInput {
		return
	}
	for _, s := range e.liveSessions() {
		if e.catchUp(s); snapshots && s.sinceSnapshot > 0 {
			e.snapshot(s)
		}
		e.step(s, &controller.Event{Kind: controller.Transport, Cause: controller.RelayStopped})
		s.sinceSnapshot = 0 // a snapshot after that entry would hide it from the next relay
		e.sealIfFull()
	}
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
