package client

import (
	"cmp"

	"github.com/talkstick/talkstick/controller"
)

// maxStored bounds the messages kept ahead of the 200 OK. The latest say most about the floor.
const maxStored = 8

// inStartStop is 6.2.5.1: there is no call yet.
func (u *machine) inStartStop(ev *controller.Event) bool {
	switch {
	case ev.Kind == controller.Open && ev.Session != nil:
		u.onOpen(ev)
	case ev.Kind == controller.Established:
		u.onEstablished(details(ev))
	case ev.Kind == controller.MessageIn && !ev.Message.IsZero():
		u.Call.Stored = appendStored(u.Call.Stored, ev.Message)
	default:
		return false
	}
	return true
}

func (u *machine) onOpen(ev *controller.Event) {
	h := details(ev)
	u.Description = *ev.Session
	u.Opened = u.Now
	u.SSRC = h.SSRC
	u.PreEstablished = h.PreEstablished
	if ev.Member != nil {
		u.Self = *ev.Member
	}
	if h.Timers != nil {
		u.Lengths = *h.Timers
	}
	u.Lengths.Sends = cmp.Or(u.Lengths.Sends, u.dialect().sends)
	// Whoever made the event has checked the lengths; this only fills in those left out.
	_ = u.Lengths.Complete()
}

// appendStored keeps a message that overtook the 200 OK (6.2.5.1.1 step 2).
func appendStored[Packet any](stored []Packet, p Packet) []Packet {
	return append(stored[max(0, len(stored)+1-maxStored):], p)
}

// onEstablished is 6.2.5.1.1 from step 3 on, and 6.2.5.1.2.
func (u *machine) onEstablished(h controller.Handset) {
	if h.Origin == controller.Referring {
		u.Call.Stored = nil // nothing answers a REFER before it is sent, so these are an earlier call's
	}
	asks := h.Origin == controller.Originating || h.Origin == controller.Referring
	u.Call.Burst = burst{Priority: min(u.Self.ImplicitPriority, u.Self.MaxPriority)}
	switch {
	case !asks || u.Description.Type == controller.Chat:
		u.enter(controller.HasNoPermission, controller.Joined)
	case h.Granted:
		u.permit(nil, controller.ImplicitRequest)
	case h.Preload > 0:
		u.enterLimitedSegment(h.Preload)
	default:
		u.awaitGrant(controller.ImplicitRequest)
	}
	u.replayStored()
}

// replayStored acts as if the stored messages came now. The standard asks this only of a pending
// request, but a listener would otherwise miss the one Taken that its joining brings.
func (u *machine) replayStored() {
	stored := u.Call.Stored
	u.Call.Stored = nil
	for _, p := range stored {
		u.handle(&controller.Event{Kind: controller.MessageIn, At: u.Now, Message: p})
	}
	storedMCPTT := u.Call.StoredMCPTT
	u.Call.StoredMCPTT = nil
	for _, p := range storedMCPTT {
		u.handle(&controller.Event{Kind: controller.MessageIn, At: u.Now, MCPTT: p})
	}
}
