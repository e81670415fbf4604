package engine

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector"
)

// The kinds of refusal, besides *controller.FieldError. A call that succeeds has only been
// decided: nobody may be told so before WhenDurable says.
var (
	ErrNotFound    = errors.New("not found")
	ErrConflict    = errors.New("conflict")
	ErrEnded       = errors.New("has ended")
	ErrFull        = errors.New("limit reached")
	ErrUnavailable = errors.New("this relay cannot decide now")
)

// Open opens a session, and reports false if that very session is open already.
func (e *Engine) Open(spec controller.Session) (opened bool, err error) {
	if err := spec.Complete(); err != nil {
		return false, err
	}
	switch s, err := e.live(spec.ID); {
	case err == nil && Same(s.machine.Session(), &spec):
		return false, nil
	case err == nil:
		return false, fmt.Errorf("%w: id: session %s is open with other settings", ErrConflict, spec.ID)
	case !errors.Is(err, ErrNotFound):
		return false, err
	case len(e.sessions) >= e.Limits.Sessions:
		return false, fmt.Errorf("%w: this relay holds %d live sessions at most", ErrFull, e.Limits.Sessions)
	}
	machine, err := projector.NewMachine(spec.Role)
	if err != nil {
		return false, err
	}
	content, err := e.contentTape(&spec)
	if err != nil {
		return false, err
	}
	s := e.addSession(&spec)
	s.machine, s.content = machine, content
	e.Metrics.Sessions.Inc()
	e.Logger.Info("session opened", "session", spec.ID, "type", spec.Type)
	return true, e.call(s, &controller.Event{Kind: controller.Open, Session: &spec, Rules: controller.Rules})
}

// Same reports whether two descriptions would be stored alike.
func Same[T any](a, b *T) bool {
	first, firstErr := journal.Marshal(a)
	second, secondErr := journal.Marshal(b)
	return firstErr == nil && secondErr == nil && bytes.Equal(first, second)
}

// End releases a session, through both stages.
func (e *Engine) End(id string, cause controller.Cause) error {
	s, err := e.live(id)
	if err != nil {
		return err
	}
	return e.call(s, &controller.Event{Kind: controller.Release, Cause: cause})
}

// Revoke takes a floor back for lack of resources. To repeat it during the grace changes nothing.
func (e *Engine) Revoke(id, floor string) error {
	s, err := e.live(id)
	switch {
	case err != nil:
		return err
	case s.machine.Session().Rules(floor) == nil:
		return &controller.FieldError{Field: "floor", Problem: fmt.Sprintf("session %s has no floor %q", id, floor)}
	case talker{s, floor}.status().Holder == nil:
		return fmt.Errorf("%w: the floor is idle", ErrConflict)
	}
	return e.call(s, &controller.Event{Kind: controller.Congestion, Floor: floor, Cause: controller.ByOperator})
}

// Submit journals an event that arrived by some other way than the port pool, with
// the body that a recorded session keeps of it, and returns what followed.
func (e *Engine) Submit(id string, ev controller.Event, body []byte) ([]controller.Action, error) {
	s, err := e.live(id)
	if err != nil {
		return nil, err
	}
	defer e.sealIfFull()
	return e.submit(s, &ev, body), nil
}

func (e *Engine) submit(s *session, ev *controller.Event, body []byte) []controller.Action {
	seq := e.step(s, ev)
	actions := slices.Clone(e.outcome.Actions)
	refused := func(a controller.Action) bool { return a.Kind == controller.Respond && a.Cause != controller.Relayed }
	if seq != 0 && !slices.ContainsFunc(actions, refused) {
		e.record(s, seq, body)
	}
	return actions
}

// View returns a live session as decided so far.
func (e *Engine) View(id string) (controller.View, error) {
	s, err := e.live(id)
	if err != nil {
		return controller.View{}, err
	}
	return s.machine.View(), nil
}

func (e *Engine) call(s *session, ev *controller.Event) error {
	defer e.sealIfFull()
	if e.step(s, ev) == 0 {
		return fmt.Errorf("an internal fault has ended session %s", s.id)
	}
	return nil
}

// live finds a session that can take a call.
func (e *Engine) live(id string) (*session, error) {
	if err := e.admit(); err != nil {
		return nil, err
	}
	s := e.sessions[id]
	if s != nil && !s.ended {
		return s, nil
	}
	if s == nil {
		_, err := e.History.Head(journal.SessionStream(id))
		if errors.Is(err, journal.ErrNotFound) {
			return nil, fmt.Errorf("session %q %w", id, ErrNotFound)
		}
		if err != nil {
			return nil, err
		}
	}
	return nil, fmt.Errorf("session %s %w, and its id cannot be used again", id, ErrEnded)
}
