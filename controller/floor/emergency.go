package floor

import (
	"slices"

	"github.com/talkstick/talkstick/controller"
)

// An emergency belongs to the session, and so holds on all its floors. It ranks the requests of those who have
// raised an alarm; the others go on at their usual priority.

// maxAlarms bounds the alarms of users who come and go. Beyond it the oldest is forgotten.
const maxAlarms = controller.MaxParticipants

// isOrdinary reports whether m has no alarm of its own.
func (f *floor) isOrdinary(m *member) bool { return f.session.Emergency.Of(m.URI) == "" }

// onStartEmergency raises an alarm, and may be a request too (TS 24.380, 6.3.4.3.6 and 6.3.4.4.12).
func (s *session) onStartEmergency(ev *controller.Event) {
	if ev.Alert {
		s.onAlert(ev)
		return
	}
	m := s.byID[ev.Who]
	if m == nil || m.Leaving {
		s.discard(ev, controller.NotInSession)
		return
	}
	raised := s.raiseAlarm(m, ev)
	first := s.Floors[0]
	switch {
	case ev.RequestsFloor && first.participant(m).Present && first.queued(m.ID) == nil:
		first.onRequest(m, first.requestAt(m, m.ImplicitPriority), ev.Congested)
	case !raised:
		s.discard(ev, controller.NoProcedure)
	}
}

// onAlert raises the alarm of a user who need not be in the session. It ranks that user's requests once it joins.
func (s *session) onAlert(ev *controller.Event) {
	var user member
	user.ID = ev.Who
	user.URI = ev.Who
	if raised := s.raiseAlarm(&user, ev); !raised {
		s.discard(ev, controller.NoProcedure)
	}
}

// raiseAlarm reports false if the event names no emergency, or m's user has as grave an alarm already.
// A graver one replaces it, and must be acknowledged afresh.
func (s *session) raiseAlarm(m *member, ev *controller.Event) bool {
	if ev.Emergency.Gravity() <= s.Emergency.Of(m.URI).Gravity() {
		return false
	}
	alarms := slices.DeleteFunc(s.copyAlarms(), func(a controller.Alarm) bool { return a.URI == m.URI })
	raised := controller.Alarm{Participant: m.ID, URI: m.URI, Kind: ev.Emergency, Since: s.Now, By: ev.By}
	alarms = append(alarms, raised)
	s.setAlarms(alarms[max(0, len(alarms)-maxAlarms):])
	s.recordEmergency(m.ID, controller.EmergencyBegan)
	for _, f := range s.Floors {
		f.applyEmergency()
	}
	return true
}

// onAcknowledgeEmergency notes who has taken an alarm up. That changes nothing on the floor.
func (s *session) onAcknowledgeEmergency(ev *controller.Event) {
	alarms := s.copyAlarms()
	changed := false
	for i := range alarms {
		if a := &alarms[i]; a.AcknowledgedAt == 0 && (ev.Who == "" || ev.Who == a.Participant) {
			a.AcknowledgedAt = s.Now
			a.AcknowledgedBy = ev.By
			changed = true
			s.recordEmergency(a.Participant, controller.EmergencyAcknowledged)
		}
	}
	if !changed {
		s.discard(ev, controller.NoProcedure)
		return
	}
	s.setAlarms(alarms)
}

// onEndEmergency ends every alarm, unless it comes from a user who has one: to take back its own
// call for help must not silence another's.
func (s *session) onEndEmergency(ev *controller.Event) {
	if s.Emergency == nil {
		s.discard(ev, controller.NoProcedure)
		return
	}
	alarms := s.copyAlarms()
	sender := ev.By // a URI, if the user is outside the session
	if m := s.byID[ev.Who]; m != nil {
		sender = m.URI
	}
	own := slices.IndexFunc(alarms, func(a controller.Alarm) bool { return a.URI == sender })
	if own >= 0 && len(alarms) > 1 {
		who := alarms[own].Participant
		s.setAlarms(slices.Delete(alarms, own, own+1))
		s.recordEmergency(who, controller.EmergencyEnded)
	} else {
		s.clearAlarms(controller.EmergencyEnded)
	}
	for _, f := range s.Floors {
		f.applyEmergency()
		if f.State == controller.Idle {
			f.startInactivity() // T4 may have run out meanwhile, to no effect
		}
	}
}

// releaseEmergency ends the emergency with its session. One that nobody has acknowledged stays in the
// session's last state, so that it can be seen to have been missed.
func (s *session) releaseEmergency() {
	last := s.Emergency
	s.clearAlarms(controller.SessionReleased)
	if last != nil && !last.Acknowledged {
		s.Emergency = last
	}
}

func (s *session) clearAlarms(cause controller.Cause) {
	alarms := s.copyAlarms()
	s.Emergency = nil
	for _, a := range alarms {
		s.recordEmergency(a.Participant, cause)
	}
}

// copyAlarms is for making changes, since views share the present ones.
func (s *session) copyAlarms() []controller.Alarm {
	if s.Emergency == nil {
		return nil
	}
	return slices.Clone(s.Emergency.Alarms)
}

func (s *session) setAlarms(alarms []controller.Alarm) {
	e := &controller.Emergency{Acknowledged: true, Alarms: alarms}
	for _, a := range alarms {
		e.Acknowledged = e.Acknowledged && a.AcknowledgedAt != 0
		if a.Kind.Gravity() > e.Kind.Gravity() {
			e.Kind = a.Kind
		}
	}
	s.Emergency = e
}

func (s *session) recordEmergency(who string, cause controller.Cause) {
	s.out.Add(controller.Action{
		Kind: controller.EmergencyChanged, Who: who, Cause: cause, Emergency: s.Emergency.InForce(),
	})
}

// applyEmergency fits penalties, requests and the burst to the alarms. The holder comes last, or a request
// that is about to lose its rank could still pre-empt it.
func (f *floor) applyEmergency() {
	for m := range f.members() {
		if f.participant(m).OwnState == controller.WaitingRevoke && !f.isOrdinary(m) {
			f.stopFor(m, controller.T9)
			f.endPenalty(m, controller.EmergencyBegan)
		}
	}
	for _, r := range slices.Clone(f.Queue) {
		f.applyLimits(f.session.byID[r.Who])
	}
	if f.holder != nil {
		f.applyLimits(f.holder)
	}
}
