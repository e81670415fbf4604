package browser

import (
	"errors"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// startEmergency raises the user's alarm, in a session that is opened for it if need be. It asks for the floor
// only if the button is held, since nothing else opens the microphone. The engine checks the right.
func (l *link) startEmergency(kind controller.EmergencyKind) {
	if l.participant == nil && l.rights.StartsEmergencies() && kind.Gravity() > 0 {
		l.alarmed = true
		l.enter()
		l.alarmed = false
	}
	p := l.participant
	if p == nil {
		l.afterEmergencyCall(control.ErrForbidden)
		return
	}
	waits := l.held && p.phone.State() == controller.Queued
	request := control.StartEmergency{Ref: p.ref, Kind: kind, RequestsFloor: waits}
	l.afterEmergencyCall(l.gateway.Plane.StartEmergency(l.ctx, request))
}

func (l *link) endEmergency() {
	if p := l.participant; p != nil {
		l.afterEmergencyCall(l.gateway.Plane.EndEmergency(l.ctx, control.EndEmergency{Ref: p.ref}))
	}
}

// afterEmergencyCall gives the page its answer. A page that has none repeats an alarm on its next connection.
func (l *link) afterEmergencyCall(err error) {
	switch {
	case l.ctx.Err() != nil:
	case errors.Is(err, control.ErrUnavailable), control.IsGone(err):
		l.end(errLost)
	default:
		l.tell(encode("emergency_answer", emergencyAnswer{Done: err == nil}))
	}
}

// describeAlarms names each alarm's user as the others have seen it, even once it has dropped out.
// It takes and returns those names, by URI.
func describeAlarms(
	view *controller.View, present map[string]person, seen map[string]person,
) (alarms []alarm, names map[string]person) {
	alarms = []alarm{}
	if view.Emergency == nil {
		return alarms, nil
	}
	names = map[string]person{}
	for _, a := range view.Emergency.Alarms {
		who, known := seen[a.URI]
		isUser := func(m controller.MemberView) bool { return m.URI == a.URI }
		if i := slices.IndexFunc(view.Participants, isUser); i >= 0 {
			who = present[view.Participants[i].ID]
		} else if !known {
			who = person{Name: "Someone"} // it may have asked for privacy
		}
		names[a.URI] = who
		alarms = append(alarms, alarm{person: who, Kind: a.Kind, Acknowledged: a.AcknowledgedAt != 0})
	}
	return alarms[max(len(alarms)-maxListed, 0):], names
}
