package participating

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// legFloor is what the controlling relay's messages on one leg show of one floor. The two relays share no
// control plane, so these messages are all that tells whether a handset on a trunk is still a participant.
type legFloor struct {
	ID      string          `json:"id,omitempty"`
	Status  mbcp.Packet     `json:"status,omitempty,omitzero"` // the last Idle or Taken, unless a grant has followed
	Heard   controller.Time `json:"heard"`                     // when the last message came
	Removed bool            `json:"removed,omitempty"`         // that message was a Disconnect

	// When the last two bursts that followed an Idle were announced.
	LastBurst     controller.Time `json:"last_burst,omitempty"`
	PreviousBurst controller.Time `json:"previous_burst,omitempty"`
}

func (h *handset) floor(id string) *legFloor {
	for i := range h.Floors {
		if h.Floors[i].ID == id {
			return &h.Floors[i]
		}
	}
	return nil
}

func (h *handset) noteMessage(ev *controller.Event, now controller.Time) {
	if h.floor(ev.Floor) == nil {
		h.Floors = append(h.Floors, legFloor{ID: ev.Floor})
	}
	f := h.floor(ev.Floor)
	f.Heard = now
	f.Removed = ev.Message.Message == mbcp.Disconnect{}
	switch ev.Message.Message.(type) {
	case mbcp.Taken:
		if _, wasIdle := f.Status.Message.(mbcp.Idle); wasIdle {
			f.PreviousBurst = f.LastBurst
			f.LastBurst = now
		}
		f.Status = ev.Message
	case mbcp.Idle:
		f.Status = ev.Message
	case mbcp.Granted, mbcp.Disconnect:
		f.Status = mbcp.Packet{}
	}
}

// admitted reports whether the controlling relay counts h as a participant (6.4.X.7.5). Should its Disconnect
// be lost, the leg's silence shows it: the carrier has been told of two bursts and an Idle, and h of none.
func (h *handset) admitted(carrier *handset, floor string) bool {
	own := h.floor(floor)
	if own == nil {
		return h.Leg.Reach(floor, controller.MBCP) != "" // that relay's answer to its join has been given
	}
	carriers := carrier.floor(floor)
	return !own.Removed && (carriers == nil || own.Heard >= carriers.PreviousBurst)
}
