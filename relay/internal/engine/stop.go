package engine

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// Stop refuses all further input, and journals for each session that nothing was lost. It leaves
// snapshots, so the next relay has nothing to replay, and starts from this very state even
// if its rules differ. The engine can be let go once that is durable.
func (e *Engine) Stop() {
	clean := e.closeInput()
	if !clean {
		return
	}
	for _, s := range e.liveSessions() {
		if s.replayCost > 0 {
			e.snapshot(s)
		}
		e.step(s, &controller.Event{Kind: controller.Transport, Cause: controller.RelayStopped})
		s.replayCost = 0 // a snapshot after that entry would hide it from the next relay
		e.sealIfFull()
	}
	e.seal()
}

// HandOver is Stop for a successor that has a Replica, and the same rules. Nobody is heard until
// that has read the last batch, so one entry, the handover marker, speaks for all sessions.
func (e *Engine) HandOver() {
	clean := e.closeInput()
	if !clean {
		return
	}
	e.pipeline.AddData(e.handoverMarkers, journal.Farewell(e.pipeline.OpenIndex()))
	e.seal() // now, since the batch's time is where the gap begins
}

// closeInput reports whether the engine has lost no input until now.
func (e *Engine) closeInput() (clean bool) {
	e.stopping = true
	e.releaseAllContent()
	if e.inputClosedAt != 0 {
		return false
	}
	// A gap from before this engine must not pass for part of a clean stop.
	for e.unresumed.waiting > 0 {
		e.resumeSome()
	}
	for leg := range e.unsavedLegs { // so that the next relay takes no packet that this one has had
		e.saveLeg(leg)
		e.sealIfFull()
	}
	return true
}
