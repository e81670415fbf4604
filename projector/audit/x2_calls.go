package audit

import (
	"cmp"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/audit/internal/x2"
	"github.com/talkstick/talkstick/projector/uri"
)

// This file holds what X2 says of how a call began and ended.

// unknownParty fills a required field for which the journal, or the warrant, has nobody.
var unknownParty = x2.Party{URI: "sip:unknown@unknown.invalid"}

// statusCancelled is SIP's status for a call that ends while it rings.
const statusCancelled = 487

// ringingCall is a call with the number of its entry.
type ringingCall struct {
	controller.Call
	seq uint64
	at  controller.Time // 0 if it began before the window
}

// origin returns who made the call that brought a participant in, or that opened a group's session.
func (w *x2Writer) origin(who string) (x2.Party, x2.Direction) {
	initiator := x2.Party{URI: w.Initiator}
	target := x2.Party{URI: w.uriOf(who)}
	if w.OfGroup {
		target = x2.Party{URI: w.Group, IsGroup: true}
	}
	join, known := w.joinOf(w.seq, who)
	switch {
	case w.firstEdition():
		return cmp.Or(initiator, target), x2.FromTarget
	case w.OfGroup && w.Initiator != "", known && join.Incoming:
		return cmp.Or(initiator, unknownParty), x2.ToTarget
	case known:
		return target, x2.FromTarget
	}
	return unknownParty, x2.Unknown
}

func (w *x2Writer) others() (others []x2.Party) {
	if w.firstEdition() {
		return nil
	}
	for _, other := range w.Others {
		others = append(others, x2.Party{URI: other})
	}
	return others
}

func (w *x2Writer) start(who, sdp string) {
	originator, direction := w.origin(who)
	w.write(who, direction, func(h x2.Head) []byte { return h.SessionStart(originator, w.others(), sdp) })
}

// onCall writes nothing until a call fails. One that is answered is told by its SessionStart.
func (w *x2Writer) onCall(cause controller.Cause, call controller.Call) {
	rung := ringingCall{call, w.seq, w.at}
	if cause == controller.Called {
		w.ringing = append(w.ringing, rung)
		return
	}
	if i := slices.IndexFunc(w.ringing, func(other ringingCall) bool { return other.To == call.To }); i >= 0 {
		rung = w.ringing[i]
		w.ringing = slices.Delete(w.ringing, i, i+1)
	} else if cause != controller.Refused {
		rung.at = 0
	}
	w.abandon(rung, call.Status)
}

// abandon tells of a call that has failed: its beginning, with the time of that, and then its end.
func (w *x2Writer) abandon(call ringingCall, status int) {
	now := w.at
	if call.at != 0 {
		w.at = call.at
		w.writeOfCall(call.Call, func(h x2.Head) []byte {
			return h.SessionInitiation(x2.Party{URI: call.From}, x2.Party{URI: call.To, IsGroup: call.ToGroup})
		})
	}
	w.at = now
	w.writeOfCall(call.Call, func(h x2.Head) []byte { return h.SessionAbandon(status) })
}

// writeOfCall gives a record the direction of its call.
func (w *x2Writer) writeOfCall(call controller.Call, record func(x2.Head) []byte) {
	target := x2.Party{URI: call.To, IsGroup: call.ToGroup}
	direction := x2.ToTarget
	if uri.Same(call.From, w.Warrant.Target) {
		target = x2.Party{URI: call.From}
		direction = x2.FromTarget
	}
	w.write("", direction, func(h x2.Head) []byte {
		h.Target = target
		return record(h)
	})
}

// departure says whether a user left or was taken out, and why.
func (w *x2Writer) departure() (direction x2.Direction, cause int) {
	switch {
	case w.firstEdition() || w.leaving == controller.ParticipantLeft:
		return x2.FromTarget, x2.ParticipantLeft
	case w.leaving == controller.SessionExpired:
		return x2.ToTarget, x2.SessionExpired
	case w.leaving == controller.NotAMember:
		return x2.ToTarget, x2.ParticipantLeft
	}
	return x2.Unknown, x2.ParticipantLeft
}

func (w *x2Writer) endCause(recorded controller.Cause) int {
	switch {
	case recorded == controller.Inactivity:
		return x2.AllMediaInactive
	case !w.firstEdition() && (recorded == controller.TooFewLeft || recorded == controller.NobodyJoined):
		return x2.TooFewLeft
	}
	return x2.InitiatorLeft // the field is required, and has no value for an end by the control plane
}
