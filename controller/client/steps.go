package client

import (
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/internal/timers"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// This file holds the steps that the procedures of several states share.

// enter changes state. T10, T11, T17, Tx and T132 each belong to the state that started them, so every
// way out stops them; T13 runs on only where the handset listens.
func (u *machine) enter(to controller.State, cause controller.Cause) {
	if to == u.U {
		return
	}
	for _, timer := range [...]controller.Timer{controller.T10, controller.T11, controller.T17, controller.Tx} {
		u.stop(timer)
	}
	u.stop(controller.T132)
	if to != controller.HasNoPermission && to != controller.Queued {
		u.stop(controller.T13)
		u.Call.ToldIdle = false
	}
	u.out.Add(controller.Action{Kind: controller.HandsetChanged, From: u.U, To: to, Cause: cause})
	u.U = to
	u.Call.Firings = 0
}

func (u *machine) start(timer controller.Timer, length time.Duration) {
	u.Timers.Start(timers.Key{Timer: timer}, u.Now, length)
}

func (u *machine) stop(timer controller.Timer) { u.Timers.Stop(timers.Key{Timer: timer}) }

func (u *machine) running(timer controller.Timer) bool {
	return u.Timers.Running(timers.Key{Timer: timer})
}

func (u *machine) send(m mbcp.Message, cause controller.Cause) {
	if u.speaksMCPTT() {
		u.sendMCPTT(u.forMCPTT(m), cause)
		return
	}
	u.out.Add(controller.Action{Kind: controller.Send, Message: mbcp.Packet{SSRC: u.SSRC, Message: m}, Cause: cause})
}

// notify tells the user, and passes on the message behind the news if there is one.
func (u *machine) notify(news controller.Cause, m mbcp.Message) {
	u.out.Add(controller.Action{Kind: controller.Notify, Message: mbcp.Packet{Message: m}, Cause: news})
}

// discard records that an input changed nothing (ruling 5).
func (u *machine) discard(ev *controller.Event, cause controller.Cause) {
	if isIncoming(ev) || isOutgoing(ev) {
		u.out.Fate = cause
	}
	u.out.Add(controller.Action{Kind: controller.Discard, Cause: cause})
}

// repeat sends a message again and restarts its timer, but gives up at the last firing
// (6.2.5.3.4 and 5, 6.2.5.5.1 and 2, 6.2.5.9.5 and 6).
func (u *machine) repeat(m mbcp.Message, timer controller.Timer, length controller.Duration) {
	u.Call.Firings++
	if u.Call.Firings < u.Lengths.Sends {
		u.send(m, controller.Repeat)
		u.start(timer, length.Value())
		return
	}
	if u.U != controller.PendingRelease {
		u.notify(controller.NoAnswer, nil)
	}
	u.enter(controller.HasNoPermission, controller.NoAnswer)
}

func (u *machine) tellIdle() {
	u.notify(controller.FloorIdle, mbcp.Idle{})
	u.stop(controller.T13)
	u.Call.Talker = ""
	u.Call.ToldIdle = true
}

// tellTaken acknowledges a Taken that asks for it, and names the talker to the user.
func (u *machine) tellTaken(m mbcp.Taken) {
	if m.WantsAck {
		u.send(mbcp.Ack{Of: m.Subtype()}, controller.Asked)
	}
	u.notify(controller.FloorTaken, m)
	u.Call.Talker = m.URI
	u.Call.ToldIdle = false
}

// yieldToTaken makes the handset a listener (6.2.5.2.2, 6.2.5.3.2, 6.2.5.5.4, 6.2.5.6.3).
func (u *machine) yieldToTaken(m mbcp.Taken) {
	u.tellTaken(m)
	u.enter(controller.HasNoPermission, controller.FloorTaken)
	u.start(controller.T13, u.Lengths.T13.Value())
}

// yieldToMedia does the same when the Taken was lost (6.2.5.2.3, 6.2.5.3.6, 6.2.5.5.5, 6.2.5.6.4).
func (u *machine) yieldToMedia() {
	u.enter(controller.HasNoPermission, controller.MediaArrived)
	u.listen()
}

// listen renders media and watches for its end.
func (u *machine) listen() {
	u.out.Fate = controller.Relayed
	u.Call.ToldIdle = false
	u.start(controller.T13, u.Lengths.T13.Value())
}

// onMediaEnded concludes that the burst is over though no Idle came (6.2.5.2.5).
func (u *machine) onMediaEnded() {
	u.notify(controller.MediaEnded, nil)
	u.Call.Talker = ""
}

// sendMedia lets media out and notes the packet that a Release will name (6.2.5.4.1, 6.2.5.6.1).
func (u *machine) sendMedia(ev *controller.Event) {
	u.out.Fate = controller.Relayed
	if ev.Packet != nil && (ev.Channel == "" || ev.Channel == controller.RTP) {
		u.Call.Burst.HasLast = true
		u.Call.Burst.LastSeq = ev.Packet.Seq
	}
}

// release gives up the floor or the request (6.2.5.3.7, 6.2.5.4.2, 6.2.5.6.5).
func (u *machine) release(cause controller.Cause) {
	u.send(u.Call.Burst.release(), cause)
	u.enter(controller.PendingRelease, cause)
	u.start(controller.T10, u.Lengths.T10.Value())
}

// tellRevoked also starts T12 if there is a time to wait.
func (u *machine) tellRevoked(m mbcp.Revoke) {
	u.notify(controller.FloorRevoked, m)
	if m.RetryAfter > 0 {
		u.start(controller.T12, seconds(m.RetryAfter))
	}
}

func (b *burst) request() mbcp.Request {
	return mbcp.Request{Priority: b.Priority, Timestamp: b.Timestamp}
}

func (b *burst) release() mbcp.Release {
	if !b.HasLast {
		return mbcp.Release{IgnoreSeq: true}
	}
	return mbcp.Release{LastSeq: b.LastSeq}
}

func seconds(n uint16) time.Duration { return time.Duration(n) * time.Second }

func isIncoming(ev *controller.Event) bool {
	return ev.Kind == controller.PacketIn || ev.Kind == controller.ChunkIn
}

func isOutgoing(ev *controller.Event) bool {
	return ev.Kind == controller.PacketOut || ev.Kind == controller.ChunkOut
}

// isKeepAlive follows ruling 24. An empty chunk that ends a message is part of that message.
func isKeepAlive(ev *controller.Event) bool {
	switch ev.Kind {
	case controller.PacketIn, controller.PacketOut:
		return ev.Packet == nil || ev.Packet.Size == 0
	case controller.ChunkIn, controller.ChunkOut:
		c := ev.Chunk
		return c == nil || c.Size == 0 && (c.Offset == 0 || !c.Last())
	}
	return false
}

// details returns an event's Handset, which may be left out when it would be empty.
func details(ev *controller.Event) controller.Handset {
	if ev.Handset == nil {
		return controller.Handset{}
	}
	return *ev.Handset
}
