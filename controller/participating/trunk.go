package participating

import (
	"slices"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// echoWindow is how long a talker's last packet may take to come back after the next talker's Taken.
const echoWindow = 500 * time.Millisecond

// source is a stream that a handset has sent, by which its packets are known when a trunk brings them back.
type source struct {
	Floor   string          `json:"floor,omitempty"`
	Channel string          `json:"channel"`
	SSRC    uint32          `json:"ssrc"`
	Last    controller.Time `json:"last"`
	// Superseded says that another talker has been granted since, who may have the same SSRC.
	Superseded bool `json:"superseded,omitempty"`
}

// fanOut passes on a packet or sender report from the controlling relay: to the leg's own
// handset, or to all of its trunk (6.3.5, steps 4 and 5).
func (s *session) fanOut(carrier *handset, ev *controller.Event) {
	s.scratch = s.scratch[:0]
	if trunk := carrier.Leg.Trunk; trunk != "" {
		for _, h := range s.Handsets {
			if h.receives(ev) && h.Leg.Trunk == trunk && h.shares(carrier, ev) && !h.sent(ev, s.Now) {
				s.scratch = append(s.scratch, h.Own.ID)
			}
		}
	} else if carrier.receives(ev) {
		s.scratch = append(s.scratch, carrier.Own.ID)
	}
	s.relay(carrier.Leg)
}

// receives reports whether h is in a call that has the packet's stream, and off hold (ruling 28).
func (h *handset) receives(ev *controller.Event) bool {
	return h.Own.State == controller.InUse && !h.Own.Hold &&
		h.Own.Reach(ev.Floor, ev.Channel) != "" && h.Leg.Address(ev.Floor, ev.Channel) != ""
}

// shares reports whether a packet that came down the leg of carrier is meant for h too (6.3.5, step 5c).
func (h *handset) shares(carrier *handset, ev *controller.Event) bool {
	return h.admitted(carrier, ev.Floor) && !slices.Contains(h.Preempting, ev.Floor) &&
		h.Own.SameMedia(&carrier.Own.Participant, ev.Floor, ev.Channel)
}

func (h *handset) source(ev *controller.Event) *source {
	for i := range h.Sources {
		if s := &h.Sources[i]; s.Floor == ev.Floor && s.Channel == ev.Channel {
			return s
		}
	}
	return nil
}

func (h *handset) noteSource(ev *controller.Event, now controller.Time) {
	latest := source{Floor: ev.Floor, Channel: ev.Channel, SSRC: ev.Packet.SSRC, Last: now}
	if known := h.source(ev); known != nil {
		*known = latest
		return
	}
	h.Sources = append(h.Sources, latest)
}

// sent reports whether a packet or sender report is h's own.
func (h *handset) sent(ev *controller.Event, now controller.Time) bool {
	own := h.source(ev)
	if own == nil || ev.Packet != nil && ev.Packet.SSRC != own.SSRC {
		return false
	}
	return !own.Superseded || now.Sub(own.Last) <= echoWindow
}

// preemptsByJoining reports whether h's join is a pre-emptive request for the first floor (ruling 8).
func (s *session) preemptsByJoining(h *handset) bool {
	priority := min(h.Own.ImplicitPriority, h.Own.MaxPriority)
	return h.Own.ImplicitRequest && priority == mbcp.PriorityPreemptive && s.Spec.Type != controller.Chat
}

// observeOwn takes from a handset's message what the fan-out needs. The talker's media would make
// a pre-emptor that has had no answer give up (ruling 20), and a trunk brings it regardless.
func (h *handset) observeOwn(ev *controller.Event) {
	switch m := ev.Message.Message.(type) {
	case mbcp.Request:
		h.stopPreempting(ev.Floor)
		if m.Priority == mbcp.PriorityPreemptive {
			h.Preempting = append(h.Preempting, ev.Floor)
		}
	case mbcp.Release:
		h.stopPreempting(ev.Floor)
	}
}

func (h *handset) stopPreempting(floor string) {
	h.Preempting = slices.DeleteFunc(h.Preempting, func(other string) bool { return other == floor })
}

// observeControlling does the same for a message that came down the handset's leg.
func (h *handset) observeControlling(ev *controller.Event, now controller.Time) {
	h.stopPreempting(ev.Floor)
	h.noteMessage(ev, now)
	if _, isTaken := ev.Message.Message.(mbcp.Taken); !isTaken {
		return
	}
	for i := range h.Sources {
		if h.Sources[i].Floor == ev.Floor {
			h.Sources[i].Superseded = true
		}
	}
}
