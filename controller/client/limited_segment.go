package client

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// enterLimitedSegment is 6.2.5.9.1.
func (u *machine) enterLimitedSegment(packets int) {
	u.Call.Burst.Segment = packets
	u.enter(controller.LimitedSegment, controller.Preloading)
	u.start(controller.Tx, u.Lengths.Tx.Value())
}

// inLimitedSegment is 6.2.5.9: the first packets may go ahead of Granted.
func (u *machine) inLimitedSegment(ev *controller.Event) bool {
	switch m := ev.Message.Message.(type) {
	case mbcp.Granted:
		u.onGranted(m)
	case mbcp.Revoke:
		u.onRevoke(m)
	default:
		switch {
		case ev.Kind == controller.PacketOut:
			u.preload(ev)
		case ev.Timer == controller.Tx:
			u.repeat(u.Call.Burst.request(), controller.Tx, u.Lengths.Tx) // ruling 4
		case ev.Kind == controller.LetGo:
			u.abandonSegment()
		default:
			return false
		}
	}
	return true
}

// preload sends a packet while the segment lasts (6.2.5.9.3).
func (u *machine) preload(ev *controller.Event) {
	if u.Call.Burst.Segment == 0 {
		u.discard(ev, controller.SegmentSpent)
		return
	}
	u.Call.Burst.Segment--
	u.sendMedia(ev)
}

// abandonSegment names no last packet, since no Granted came (6.2.5.9.7).
func (u *machine) abandonSegment() {
	u.Call.Burst.HasLast = false
	u.release(controller.Released)
}
