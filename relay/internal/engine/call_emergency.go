package engine

import (
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/phone"
)

func (s *session) emergency() *controller.Emergency { return s.machine.Floor("").Emergency }

// StartEmergency carries out control.Emergencies.StartEmergency.
func (e *Engine) StartEmergency(request control.StartEmergency) error {
	defer e.sealIfFull()
	s, m, err := e.member(request.Ref)
	if err != nil {
		return err
	}
	if err := s.checkEmergency(&m.Participant, request.Kind, request.By); err != nil {
		return err
	}
	// A plain phone's U machine must ask itself, or it would hand back a grant that it did not expect.
	p := s.phones[m.ID]
	ev := controller.Event{
		Kind: controller.StartEmergency, Who: m.ID, Emergency: request.Kind, By: request.By,
		RequestsFloor: request.RequestsFloor && p == nil,
	}
	raises := request.Kind.Gravity() > s.emergency().Of(m.URI).Gravity()
	if !raises && !request.RequestsFloor {
		request.Effect.NoteNone()
	}
	if raises || ev.RequestsFloor {
		if err := e.stepCall(s, &ev); err != nil {
			return err
		}
	}
	if request.RequestsFloor && p != nil {
		p.Key(e.now, phone.Press)
		e.servePhone(p)
	}
	return nil
}

// RaiseAlert carries out control.Emergencies.RaiseAlert.
func (e *Engine) RaiseAlert(request control.RaiseAlert) error {
	defer e.sealIfFull()
	s, _, err := e.sessionFor(request.Session, request.Open, request.Records)
	if err != nil || request.Kind.Gravity() <= s.emergency().Of(request.URI).Gravity() {
		return err
	}
	ev := controller.Event{Kind: controller.StartEmergency, Who: request.URI, Emergency: request.Kind, Alert: true}
	if err := e.stepCall(s, &ev); err != nil {
		return err
	}
	e.appendRecords(request.Records)
	return nil
}

// checkEmergency returns why p cannot be put in an emergency of that kind, or nil.
func (s *session) checkEmergency(p *controller.Participant, kind controller.EmergencyKind, by string) error {
	switch {
	case kind.Gravity() == 0:
		problem := fmt.Sprintf("must be %s or %s, not %.80q", controller.FullEmergency, controller.ImminentPeril, kind)
		return &controller.FieldError{Field: "kind", Problem: problem}
	case s.machine.Session().Role != controller.Controlling:
		return fmt.Errorf("%w: another relay runs the floor of session %s, so start the emergency there",
			control.ErrConflict, s.id)
	case by == "" && !p.StartsEmergencies():
		return fmt.Errorf("%w: may_start_emergency: %s lacks that right", control.ErrForbidden, p.ID)
	}
	return nil
}

// AcknowledgeEmergency carries out control.Emergencies.AcknowledgeEmergency.
func (e *Engine) AcknowledgeEmergency(request control.AcknowledgeEmergency) error {
	defer e.sealIfFull()
	s, err := e.live(request.Session)
	if err != nil {
		return err
	}
	emergency := s.emergency()
	if emergency == nil { // it has ended meanwhile, which leaves nothing to do
		request.Effect.NoteNone()
		return nil
	}
	// A participant's id can have passed to another user, and so have several alarms.
	isMeant := func(a controller.Alarm) bool { return request.Who == "" || a.Participant == request.Who }
	isDue := func(a controller.Alarm) bool { return isMeant(a) && a.AcknowledgedAt == 0 }
	switch {
	case !slices.ContainsFunc(emergency.Alarms, isMeant):
		return fmt.Errorf("participant: an alarm of %.80q %w in session %s", request.Who, control.ErrNotFound, s.id)
	case !slices.ContainsFunc(emergency.Alarms, isDue):
		request.Effect.NoteNone()
		return nil
	}
	return e.stepCall(s, &controller.Event{Kind: controller.AcknowledgeEmergency, Who: request.Who, By: request.By})
}

// EndEmergency carries out control.Emergencies.EndEmergency.
func (e *Engine) EndEmergency(request control.EndEmergency) error {
	defer e.sealIfFull()
	s, err := e.live(request.Session)
	if err != nil {
		return err
	}
	if s.emergency() == nil {
		request.Effect.NoteNone()
		return nil
	}
	ev := controller.Event{Kind: controller.EndEmergency, By: request.By}
	if request.By == "" {
		_, m, err := e.member(request.Ref)
		if err != nil {
			return err
		}
		if !m.MayEndEmergency {
			return fmt.Errorf("%w: may_end_emergency: %s lacks that right", control.ErrForbidden, m.ID)
		}
		ev.Who = m.ID
	}
	if err := e.stepCall(s, &ev); err != nil {
		return err
	}
	if s.emergency() != nil || len(s.channels) > 0 || s.machine.Session().Initiator == "" {
		return nil
	}
	// A caller opened it, and only the emergency has kept it open.
	return e.stepCall(s, &controller.Event{Kind: controller.Release, Cause: controller.TooFewLeft})
}

// reportEmergency puts a durable change in the log, where an operator without a dispatcher's board will look.
func (e *Engine) reportEmergency(s *session, a *controller.Action) {
	if a.Cause == controller.EmergencyBegan {
		e.Logger.Warn("an emergency has begun", "session", s.id, "participant", a.Who, "kind", a.Emergency)
		return
	}
	e.Logger.Info("an alarm has changed", "session", s.id, "participant", a.Who, "cause", a.Cause)
}
