package engine

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// Stop refuses all further input, and journals for each session that nothing was lost. It leaves
// snapshots, so the next relay has nothing to replay, and starts from this very state even
// if its rules differ. Use WhenDurable to learn when the engine can be let go.
func (e *Engine) Stop() {
	if !e.shut() {
		return
	}
	for _, s := range e.liveSessions() {
		if s.sinceSnapshot > 0 {
			e.snapshot(s)
		}
		e.step(s, &controller.Event{Kind: controller.Transport, Cause: controller.RelayStopped})
		s.sinceSnapshot = 0 // a snapshot after that entry would hide it from the next relay
		e.sealIfFull()
	}
	e.seal()
}

// HandOver is Stop for a successor that holds the sessions warm, under the same rules. Nobody is
// heard until that has read the last batch, so one entry, the farewell, speaks for all sessions.
func (e *Engine) HandOver() {
	if !e.shut() {
		return
	}
	if t, err := e.tapeOf(journal.Farewells); err == nil { // or else the successor takes this for a crash
		e.addLoose(t, journal.Farewell(e.commits.open.Index))
	}
	e.seal() // now, since a batch's time is where the gap begins
}

// shut closes the engine to input, and reports whether it has lost none.
func (e *Engine) shut() (clean bool) {
	if e.stopping = true; e.commits.closedSince != 0 {
		return false
	}
	// A gap from before this engine must not pass for part of a clean stop.
	for e.unresumed.count > 0 {
		e.resumeSome()
	}
	return true
}
