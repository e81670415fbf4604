package engine

import (
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
	"github.com/talkstick/talkstick/relay/internal/control"
)

// Open carries out control.Sessions.Open.
func (e *Engine) Open(request control.Open) (opened bool, err error) {
	defer e.sealIfFull()
	if err := e.requireRecords(request.Records); err != nil {
		return false, err
	}
	opened, err = e.open(request)
	if err != nil {
		return false, err
	}
	e.appendRecords(request.Records)
	return opened, nil
}

func (e *Engine) open(request control.Open) (opened bool, err error) {
	spec := &request.Spec
	if err := spec.Complete(); err != nil {
		return false, err
	}
	if err := e.admit(); err != nil {
		return false, err
	}
	if e.sessions[spec.ID] != nil {
		return false, e.checkRepeatedOpen(spec)
	}
	if spec.RequireEncryption && !e.CanEncrypt() {
		return false, errOlderNode
	}
	if request.OnlyOfGroup && e.groupSession(spec.Group) != nil {
		return false, control.ErrStale
	}
	entries := journal.SessionStream(spec.ID)
	content := journal.WarrantedStream(spec.ID)
	if spec.Record {
		content = journal.ContentStream(spec.ID)
	}
	if err := e.pipeline.Require(entries, content); err != nil {
		return false, err
	}
	if e.pipeline.Count(entries) > 0 {
		return false, errEnded(spec.ID)
	}
	if len(e.sessions) >= e.Limits.Sessions {
		return false, fmt.Errorf("%w: this relay holds %d live sessions at most", control.ErrFull, e.Limits.Sessions)
	}
	machine, err := projector.NewMachine(spec.Role)
	if err != nil {
		return false, err
	}

	s := e.addSession(spec)
	s.machine = machine
	s.skew = s.skew.Add(-request.Ago)
	s.entries = e.pipeline.Take(entries)
	if spec.Record {
		s.content = e.pipeline.Take(content)
	} else {
		s.warranted = e.pipeline.Take(content)
	}
	e.Metrics.Sessions.Inc()
	e.Logger.Info("session opened", "session", spec.ID, "type", spec.Type)
	return true, e.stepCall(s, &controller.Event{Kind: controller.Open, Session: spec, Rules: controller.Rules})
}

func (e *Engine) checkRepeatedOpen(spec *controller.Session) error {
	s, err := e.live(spec.ID)
	if err != nil {
		return err
	}
	if !control.Same(s.machine.Session(), spec) {
		return fmt.Errorf("%w: id: session %s is open with other settings", control.ErrConflict, spec.ID)
	}
	return nil
}

// End carries out control.Sessions.End.
func (e *Engine) End(request control.End) error {
	defer e.sealIfFull()
	s, err := e.live(request.Session)
	if err != nil {
		return err
	}
	if request.Quorum > 0 && len(s.channels) >= request.Quorum {
		return nil
	}
	return e.stepCall(s, &controller.Event{Kind: controller.Release, Cause: request.Cause})
}

// Revoke carries out control.Sessions.Revoke. To the reducer it is a lack of resources.
func (e *Engine) Revoke(id, floor, by string) error {
	defer e.sealIfFull()
	s, err := e.live(id)
	if err != nil {
		return err
	}
	if err := s.checkFloor(floor); err != nil {
		return err
	}
	if s.machine.Floor(floor).Holder == nil {
		return fmt.Errorf("%w: the floor is idle", control.ErrConflict)
	}
	ev := controller.Event{Kind: controller.Congestion, Floor: floor, Cause: controller.ByOperator, By: by}
	return e.stepCall(s, &ev)
}

func (s *session) checkFloor(id string) error {
	if s.machine.Session().Rules(id) == nil {
		return &controller.FieldError{Field: "floor", Problem: fmt.Sprintf("session %s has no floor %q", s.id, id)}
	}
	return nil
}

// CancelQueued carries out control.Sessions.CancelQueued.
func (e *Engine) CancelQueued(request control.CancelQueued) error {
	defer e.sealIfFull()
	s, err := e.live(request.Session)
	if err != nil {
		return err
	}
	if err := s.checkFloor(request.Floor); err != nil {
		return err
	}
	if _, present := s.channels[request.Who]; request.Who != "" && !present {
		return errNoParticipant(control.Ref{Session: s.id, Who: request.Who})
	}
	queue := s.machine.Floor(request.Floor).Queue
	if len(queue) == 0 || request.Who != "" && !slices.Contains(queue, request.Who) {
		request.Effect.NoteNone()
		return nil
	}
	ev := controller.Event{Kind: controller.CancelQueued, Floor: request.Floor, Who: request.Who, By: request.By}
	return e.stepCall(s, &ev)
}

// RecordCalls carries out control.Sessions.RecordCalls.
func (e *Engine) RecordCalls(request control.RecordCalls) error {
	defer e.sealIfFull()
	s, _, err := e.sessionFor(request.Session, request.Open, request.Records)
	if err != nil {
		return err
	}
	for _, call := range request.Calls {
		ev := controller.Event{Kind: controller.Transport, Cause: request.Cause, Call: &call}
		if err := e.stepCall(s, &ev); err != nil {
			return err
		}
	}
	e.appendRecords(request.Records)
	if request.Open == nil {
		return nil
	}
	return e.stepCall(s, &controller.Event{Kind: controller.Release, Cause: request.Cause})
}

// stepCall is step on behalf of a call. It returns an error if the reducer has failed.
func (e *Engine) stepCall(s *session, ev *controller.Event) error {
	if seq := e.step(s, ev); seq == 0 {
		return fmt.Errorf("an internal fault has ended session %s", s.id)
	}
	return nil
}

// sessionFor begins a call that journals records, and may have to open its session first.
func (e *Engine) sessionFor(
	id string, open *control.Open, records []control.Record,
) (s *session, opened bool, err error) {
	if err := e.requireRecords(records); err != nil {
		return nil, false, err
	}
	if open != nil {
		opened, err = e.open(*open)
		if err != nil {
			return nil, false, err
		}
	}
	s, err = e.live(id)
	return s, opened, err
}

// live finds a session that can take a call.
func (e *Engine) live(id string) (*session, error) {
	if err := e.admit(); err != nil {
		return nil, err
	}
	s := e.sessions[id]
	if s == nil {
		return nil, unknownSession(id)
	}
	if s.ended {
		return nil, errEnded(id)
	}
	return s, nil
}

func errEnded(id string) error {
	return fmt.Errorf("session %s %w, and its id cannot be used again", id, control.ErrEnded)
}

// unknownSession is the control.ErrNotFound of an id that is not live. Only the store knows if it ever was.
type unknownSession string

func (id unknownSession) Error() string {
	return fmt.Sprintf("session %q %v", string(id), control.ErrNotFound)
}

func (unknownSession) Unwrap() error { return control.ErrNotFound }
