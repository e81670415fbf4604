package floor

import (
	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// A Participating Function joins a pre-established handset before that has accepted the call, and drops its
// voice until then. So early media waits for a Confirmed Indication (6.4.4.3.9): such a participant's Taken
// asks for an Ack, and its Participating Function answers with an Ack of Connect once the handset is in the call.

// unconfirmed reports whether early media must not yet count on m.
func (f *floor) unconfirmed(m *member) bool {
	return m.Unconfirmed && !m.Confirmed && m != f.holder && f.Burst.awaitsListener()
}

// awaitConfirmation runs T15 while any confirmation is outstanding.
func (f *floor) awaitConfirmation() {
	if _, running := f.left(controller.T15); running {
		return
	}
	for m := range f.members() {
		if f.unconfirmed(m) {
			f.start(controller.T15, f.rules.Timers.T15)
			return
		}
	}
}

// onConfirmationOverdue serves T15, and asks again in case the question or its answer was lost.
func (f *floor) onConfirmationOverdue() {
	for m := range f.members() {
		if f.unconfirmed(m) {
			f.announce(m, controller.Repeat)
		}
	}
	f.awaitConfirmation()
}

// onAck takes a confirmation. Any other Ack that was asked for is only evidence.
func (f *floor) onAck(m *member, ack mbcp.Ack) {
	switch {
	case m.Unconfirmed && ack == mbcp.Ack{Of: mbcp.SubtypeConnect}:
		m.Confirmed = true
		f.onListener()
	case !m.Unconfirmed && !f.rules.TakenAck:
		f.discard(m, controller.NoProcedure)
	}
}
