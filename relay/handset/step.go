package handset

import (
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// now follows the monotonic clock, so that setting the date disturbs no timer.
func (h *Handset) now() controller.Time { return controller.TimeOf(h.epoch).Add(time.Since(h.epoch)) }

// do applies an event that the user asked for.
func (h *Handset) do(ev *controller.Event) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.attempt(ev)
}

func (h *Handset) usable() error {
	switch {
	case h.closed:
		return ErrClosed
	case !h.started:
		return errNotStarted
	}
	return nil
}

// attempt applies an event, and returns a *RefusedError if the machine discards it. The caller holds the lock.
func (h *Handset) attempt(ev *controller.Event) error {
	if err := h.usable(); err != nil {
		return err
	}
	for _, a := range h.step(ev).Actions {
		if a.Kind == controller.Discard || a.Cause == controller.ListenOnly {
			return &RefusedError{Input: ev.Kind, State: h.state, Cause: a.Cause}
		}
	}
	return nil
}

// step is the one path of every event. The caller holds the lock.
func (h *Handset) step(ev *controller.Event) *controller.Outcome {
	ev.At = h.now()
	ev.Who = h.config.Participant.ID
	ev.Floor = h.config.Floor
	out := new(controller.Outcome)
	h.machine.Step(ev, out)
	if h.config.Observe != nil {
		h.config.Observe(ev, out)
	}
	for _, a := range out.Actions {
		h.perform(a, ev.At)
	}
	if due, ok := h.machine.Due(); ok {
		h.timer.Reset(due.At.Sub(h.now()))
	} else {
		h.timer.Stop()
	}
	h.followUp(ev)
	return out
}

func (h *Handset) perform(a controller.Action, at controller.Time) {
	switch a.Kind {
	case controller.Send:
		// A message that cannot be sent is as good as lost, which the machine's timers see to.
		if datagram, err := a.Datagram(); err == nil {
			_ = h.mbcp.write(datagram)
		}
	case controller.Notify:
		h.takeNamedSSRC(a.MCPTT)
		h.notices.put(Notice{
			At: at.UTC(), What: a.Cause, Message: a.Message.Message, Report: h.report,
			MCPTT: a.MCPTT.Message, Emergency: a.Emergency,
		})
	case controller.HandsetChanged:
		h.state = a.To
		h.releaseDue = h.releaseDue && a.To == controller.PendingRevoke
		h.wake()
		if a.To == controller.HasNoPermission {
			h.stream.talking = false
		}
	}
}

// followUp takes the steps that the machine leaves to a voice buffer and to the control plane.
func (h *Handset) followUp(ev *controller.Event) {
	h.releaseIfRevoked()
	if (ev.Message.Message == mbcp.Disconnect{}) && h.state == controller.Releasing && h.config.PreEstablished {
		h.step(&controller.Event{Kind: controller.End, Cause: controller.Disconnected})
	}
}

func (h *Handset) releaseIfRevoked() {
	if h.state == controller.PendingRevoke && !h.config.Buffered && h.sending == 0 {
		h.step(&controller.Event{Kind: controller.LetGo, Cause: controller.FloorRevoked})
	}
}

func (h *Handset) endSession() {
	inCall := h.state != controller.StartStop
	if inCall && h.state != controller.Releasing {
		h.step(&controller.Event{Kind: controller.Release})
	}
	if inCall && h.config.PreEstablished {
		h.step(&controller.Event{Kind: controller.End}) // this one ends only the call
	}
	h.step(&controller.Event{Kind: controller.End})
}

func (h *Handset) onTimer() {
	h.mu.Lock()
	defer h.mu.Unlock()
	due, ok := h.machine.Due()
	switch left := due.At.Sub(h.now()); {
	case !ok:
	case left > 0: // it was started again while this call waited for the lock
		h.timer.Reset(left)
	default:
		ev := due.Event(h.now())
		h.step(&ev)
	}
}

func (h *Handset) onMBCP(datagram []byte) error {
	if h.config.speaksMCPTT() {
		return h.onMCPTT(datagram)
	}
	d, err := mbcp.Parse(datagram)
	for _, p := range d.Packets {
		// A message with no procedure is no fault of the datagram; Observe sees it discarded.
		_ = h.do(&controller.Event{Kind: controller.MessageIn, Message: p})
	}
	return err
}
