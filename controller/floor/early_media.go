package floor

import "github.com/talkstick/talkstick/controller"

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
}

func (e *earlyMedia) unheard(now controller.Time) bool {
	return e != nil && e.Packets > 0 && (e.Waiting || now < e.Last.Add(e.Delay.Value()))
}

func (b *burst) preloading() bool { return b.Early != nil && b.Early.Waiting && b.Early.Preload > 0 }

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

// onListener starts the playout when m is the first whom the talker can reach.
// It also ends a preload (6.4.4.3.9).
func (f *floor) onListener(m *member) {
	e := f.Burst.Early
	pathUnknown := m.Address(f.id, controller.RTP) != "" && m.Reach(f.id, controller.RTP) == "" && f.hasRTP
	if e == nil || !e.Waiting || m == f.holder || pathUnknown {
		return
	}
	if f.Burst.preloading() && f.State == controller.Taken {
		f.sendGranted(controller.PreloadFinished)
		f.startSilenceTimer()
	}
	f.stop(controller.TBuffer)
	if e.Packets == 0 {
		f.Burst.Early = nil
		return
	}
	e.Waiting = false
	e.Delay = controller.Duration(f.session.Now.Sub(e.First))
	f.record(controller.Action{Kind: controller.PlayBuffer, Who: f.holder.ID, Cause: controller.Joined, Delay: e.Delay})
	f.startPlayoutTimer()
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
	if e := f.Burst.Early; e.Ending != "" && !e.Waiting {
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
