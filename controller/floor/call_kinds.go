package floor

import (
	"cmp"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// This file holds two kinds of call that came with MCPTT, and that hold for every participant: broadcast and cut-in.

// mayTalk reports whether m may have the floor at all.
func (f *floor) mayTalk(m *member) bool { return f.silencedBy(m) == "" }

// silencedBy returns why m may only listen, or "". A call for help interrupts even a broadcast.
func (f *floor) silencedBy(m *member) controller.Cause {
	switch {
	case m.MaxPriority == mbcp.PriorityNone: // ruling 6
		return controller.ListenOnly
	case f.rules.Broadcast && !strings.EqualFold(m.URI, f.Broadcaster) && f.isOrdinary(m):
		return controller.BroadcastCall
	}
	return ""
}

// noteBroadcaster runs at each join. Where the session names no initiator, the first to join is that.
func (f *floor) noteBroadcaster(joiner *member) {
	if f.rules.Broadcast {
		f.Broadcaster = cmp.Or(f.Broadcaster, f.session.Spec.Initiator, joiner.URI)
	}
}

// cutIn gives m the floor at once, with no grace, no queue and no regard to priority (TS 24.380, 6.3.4.4.7).
// Only a graver emergency than m's own keeps it out.
func (f *floor) cutIn(m *member, r request) {
	if f.Burst.Emergency.Gravity() > r.Emergency.Gravity() {
		f.deny(m, mbcp.DenyFloorTaken, controller.HolderPreemptive)
		return
	}
	f.revoke(mbcp.RevokePreempted, controller.CutIn)
	if f.holder != nil {
		f.closeBurst(controller.Idle, controller.CutIn)
	}
	f.enterTaken(m, r.rank, controller.CutIn)
}
