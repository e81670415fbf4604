package client

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// inAnyState holds the procedures of 6.2.5.7, 6.2.5.8 and 6.2.x.8, and the events that no state minds.
func (u *machine) inAnyState(ev *controller.Event) bool {
	switch m := ev.Message.Message.(type) {
	case mbcp.Connect:
		return u.onConnect(m)
	case mbcp.Disconnect:
		return u.onDisconnect(m)
	}
	switch {
	case ev.Kind == controller.Release && u.inCall():
		u.enterReleasing(controller.SessionReleased) // 6.2.5.7.2, 6.2.x.8.1
	case ev.Kind == controller.End:
		u.onEnd()
	case ev.Kind == controller.DeliveryReport && ev.Chunk != nil && u.U != controller.StartStop:
		u.onReport(ev)
	case ev.Kind == controller.Update && ev.Member != nil:
		u.Self = *ev.Member
	case ev.Kind == controller.Resume && ev.Gap != nil:
		u.Timers.Skip(ev.Gap.From, u.Now)
	case ev.Timer == controller.T12, ev.Kind == controller.Transport:
		// T12 matters only while it runs, and Transport is only evidence.
	default:
		return false
	}
	return true
}

func (u *machine) inCall() bool { return u.U != controller.StartStop && u.U != controller.Releasing }

// onConnect starts a call in a pre-established session, or confirms the one that a REFER began.
// A duplicate is acknowledged again, since the first Ack may have been lost.
func (u *machine) onConnect(m mbcp.Connect) bool {
	switch {
	case !u.PreEstablished:
		return false
	case u.U == controller.Releasing, u.Call.Connected && m.SessionID != u.Call.ID:
		u.send(mbcp.Ack{Of: m.Subtype(), Reason: mbcp.AckBusy}, controller.InAnotherCall)
	case u.Call.Connected:
		u.send(mbcp.Ack{Of: m.Subtype()}, controller.Repeat)
	default:
		u.send(mbcp.Ack{Of: m.Subtype()}, controller.Connected)
		u.notify(controller.Connected, m)
		u.Call.Connected = true
		u.Call.ID = m.SessionID
		if u.U == controller.StartStop {
			u.enter(controller.HasNoPermission, controller.Connected)
			u.replayStored()
		}
	}
	return true
}

// onDisconnect ends the call (6.2.5.7.1). Once it is over, only the Ack is sent again.
func (u *machine) onDisconnect(m mbcp.Disconnect) bool {
	switch {
	case u.inCall():
		u.send(mbcp.Ack{Of: m.Subtype()}, controller.Disconnected)
		u.notify(controller.Disconnected, m)
		u.enterReleasing(controller.Disconnected)
	case u.U == controller.Releasing || u.PreEstablished:
		u.send(mbcp.Ack{Of: m.Subtype()}, controller.Repeat)
	default:
		return false
	}
	return true
}

func (u *machine) enterReleasing(cause controller.Cause) {
	u.enter(controller.Releasing, cause)
	u.Timers = nil
}

// onEnd is the second stage of release (6.2.5.8.1), and implies the first. A pre-established
// session outlives its calls, and ends only when End finds it without one.
func (u *machine) onEnd() {
	u.Ended = !u.PreEstablished || u.U == controller.StartStop
	u.enter(controller.StartStop, controller.SessionReleased)
	u.Timers = nil
	u.Call = call{}
	if u.Ended {
		u.out.Add(controller.Action{
			Kind:  controller.SessionChanged,
			To:    controller.Ended,
			Cause: controller.SessionReleased,
		})
	}
}

// onReport shows an MSRP REPORT and changes no state (6.2.x.8.2, 6.2.x.8.3, ruling 27).
func (u *machine) onReport(ev *controller.Event) {
	news := controller.ProgressReport
	if ev.Chunk.Last() {
		news = controller.FinalReport
	}
	u.out.Add(controller.Action{
		Kind:      controller.Notify,
		Cause:     news,
		MessageID: ev.Chunk.MessageID,
		Status:    details(ev).Status,
	})
}
