package floor

import (
	"time"

	"github.com/talkstick/talkstick/controller"
)

// usualSpacing is taken for the time between packets while only one has come.
const usualSpacing = 20 * time.Millisecond

// earlyMedia is a burst that began before anyone could hear it (ruling 7). The relay holds
// the bytes. Once a listener is there the whole burst runs late by Delay, and so keeps its pace.
type earlyMedia struct {
	Waiting bool                `json:"waiting,omitempty"` // for a listener
	Packets int                 `json:"packets,omitempty"`
	Bytes   int                 `json:"bytes,omitempty"`
	Preload int                 `json:"preload,omitempty"` // the size of the limited segment, in packets
	First   controller.Time     `json:"first,omitempty"`
	Last    controller.Time     `json:"last,omitempty"`
	Delay   controller.Duration `json:"delay,omitempty"`
	Ending  controller.Cause    `json:"ending,omitempty"` // set once only the playout is left

	AwaitsRest bool `json:"awaits_rest,omitempty"` // a preload has ended, and no packet has come since
}

func (e *earlyMedia) unheard(now controller.Time) bool {
	return e != nil && e.Packets > 0 && (e.Waiting || now < e.Last.Add(e.Delay.Value()))
}

func (b *burst) awaitsListener() bool { return b.Early != nil && b.Early.Waiting }

func (b *burst) preloading() bool { return b.awaitsListener() && b.Early.Preload > 0 }

func (b *burst) playingOut() bool { return b.Early != nil && b.Early.Ending != "" }

func (f *floor) awaitListener() {
	f.Burst.Early = &earlyMedia{Waiting: true}
	if f.hasRTP {
		f.Burst.Early.Preload = f.holder.Preload
	}
	f.start(controller.TBuffer, f.rules.Timers.Buffer)
}

// buffer counts a packet in, and returns its fate.
func (f *floor) buffer(p *controller.Packet) controller.Cause {
	e := f.Burst.Early
	switch {
	case f.Burst.preloading() && e.Packets >= e.Preload:
		return controller.SegmentSpent
	case e.Waiting && e.Bytes+p.Size > f.rules.BufferLimit:
		return controller.BufferFull
	case e.Packets == 0:
		e.First = f.session.Now
	}
	e.Packets++
	e.Bytes += p.Size
	e.Last = f.session.Now
	return controller.Buffered
}

// closePreloadGap runs at the first packet after a preload. The talker was silent while it waited for
// Granted, and that wait is not played out: the rest follows the segment directly (6.4.4.3.9).
func (f *floor) closePreloadGap() {
	e := f.Burst.Early
	if e == nil || !e.AwaitsRest {
		return
	}
	e.AwaitsRest = false
	spacing := usualSpacing
	if e.Packets > 1 {
		spacing = e.Last.Sub(e.First) / time.Duration(e.Packets-1)
	}
	delay := e.Last.Add(e.Delay.Value() + spacing).Sub(f.session.Now).Truncate(time.Microsecond)
	switch {
	case !e.unheard(f.session.Now):
		f.stop(controller.TPlayout)
		f.Burst.Early = nil
	case delay+spacing < e.Delay.Value():
		e.Delay = controller.Duration(delay)
		f.record(controller.Action{
			Kind: controller.PlayBuffer, Who: f.holder.ID, Cause: controller.PreloadFinished, Delay: e.Delay,
		})
	}
}

// onListener starts the playout once anyone can hear it. It also ends a preload (6.4.4.3.9).
func (f *floor) onListener() {
	if !f.Burst.awaitsListener() {
		return
	}
	if !f.hasListener() {
		f.awaitConfirmation()
		return
	}
	e := f.Burst.Early
	e.AwaitsRest = f.Burst.preloading()
	f.endWait()
	if e.Packets == 0 {
		f.Burst.Early = nil
		return
	}
	e.Waiting = false
	e.Delay = controller.Duration(f.session.Now.Sub(e.First))
	f.record(controller.Action{Kind: controller.PlayBuffer, Who: f.holder.ID, Cause: controller.Joined, Delay: e.Delay})
	f.startPlayoutTimer()
}

// endWait lets a talker that was preloading go on.
func (f *floor) endWait() {
	if f.Burst.preloading() && f.State == controller.Taken {
		f.sendGranted(controller.PreloadFinished)
		f.startSilenceTimer()
	}
	f.stop(controller.TBuffer, controller.T15)
}

// hasListener reports whether the holder's voice would reach anyone. Without voice nothing is buffered,
// and any company will do.
func (f *floor) hasListener() bool {
	if !f.hasRTP || f.holder.Address(f.id, controller.RTP) == "" {
		return !f.alone(f.holder)
	}
	return f.reachesAnyone(controller.RTP)
}

func (f *floor) reachesAnyone(channel string) bool {
	for m := range f.members() {
		if f.hears(m, channel) && !f.unconfirmed(m) {
			return true
		}
	}
	return false
}

// onNoListener gives up the wait (ruling 7). A burst whose messages have a recipient goes on without its buffer.
func (f *floor) onNoListener() {
	if f.Burst.playingOut() || !f.hasMSRP || !f.reachesAnyone(controller.MSRP) {
		f.enterIdle(controller.NobodyJoined)
		return
	}
	f.endWait()
	f.dropBuffer(f.session.Now, controller.NobodyJoined)
	f.Burst.Early = nil
	if f.paused() {
		f.startSilenceTimer()
	}
}

// paused reports whether T1 has run out on a talker that keeps the floor because it has yet to be heard.
func (f *floor) paused() bool {
	_, running := f.left(controller.T1)
	return f.hasRTP && f.State == controller.Taken && !running
}

// awaitPlayout keeps the floor for a talker that has finished but has not been heard out.
func (f *floor) awaitPlayout(ending controller.Cause) {
	f.stopBurstTimers()
	f.Burst.Early.Ending = ending
	if f.State != controller.PendingRelease {
		f.moveTo(controller.PendingRelease, controller.Buffered)
	}
	f.startPlayoutTimer()
}

func (f *floor) startPlayoutTimer() {
	if e := f.Burst.Early; !e.Waiting && (e.Ending != "" || f.paused()) {
		f.start(controller.TPlayout, controller.Duration(e.Last.Add(e.Delay.Value()).Sub(f.session.Now)))
	}
}

// dropBuffer gives up what had not been heard by an instant.
func (f *floor) dropBuffer(by controller.Time, cause controller.Cause) {
	f.stop(controller.TPlayout)
	if f.Burst.Early.unheard(by) {
		f.record(controller.Action{Kind: controller.DropBuffer, Who: f.holder.ID, Cause: cause})
	}
}

// loseBuffer follows an outage: the bytes were only in the relay's memory, or are stale.
func (f *floor) loseBuffer(outage controller.Time) {
	e := f.Burst.Early
	if e == nil {
		return
	}
	f.dropBuffer(outage, controller.Resumed)
	f.Burst.Early = nil
	switch {
	case e.Ending != "":
		f.enterIdle(controller.Resumed)
	case e.Waiting:
		f.Burst.Early = &earlyMedia{Waiting: true, Preload: e.Preload}
	}
}
