package sip

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/sdp"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// close stops all that a dialog does by itself, and reports false if that has been done.
func (d *dialog) close() bool {
	if d.closing {
		return false
	}
	d.closing = true
	close(d.hungUp)
	if d.confirm(); d.alarm != nil {
		d.alarm.Stop()
	}
	return true
}

// hangUp ends a dialog from our side. Its stream ends only after the BYE, so that a restart in between sends that again.
func (s *Server) hangUp(d *dialog, cause controller.Cause) {
	d.mu.Lock()
	if !d.close() {
		d.mu.Unlock()
		return
	}
	bye, flow, early := stack.With(d.Next(sip.BYE), "Reason", fmt.Sprintf(`SIP;text="%s"`, cause)), s.flow(d), d.Ringing
	left := s.insist(func() error {
		return s.do(func(e *engine.Engine) error { return errors.Join(s.vacate(e, d, cause), d.save(e)) })
	})
	d.mu.Unlock()
	if left && !early {
		_, _ = s.stack.Request(s.ctx, bye, flow) // the call is over, whatever the answer
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	s.insist(func() error { return s.finish(d, cause) })
}

// finish takes the dialog's participants out and ends its stream, unless that has been done.
func (s *Server) finish(d *dialog, cause controller.Cause) error {
	return s.do(func(e *engine.Engine) error {
		if d.stream != "" {
			if err := s.vacate(e, d, cause); err != nil {
				return err
			}
			data, _ := journal.Marshal(&d.record) // it has been encoded before
			if err := e.AppendLast(d.stream, data); err != nil {
				return err
			}
		}
		d.stream = ""
		s.strikeOff(d)
		return nil
	})
}

// abandon ends a dialog that needs no BYE, and keeps trying in the background if it returns an error.
func (s *Server) abandon(d *dialog, cause controller.Cause) error {
	d.close()
	if d.stream == "" {
		s.strikeOff(d)
		return nil
	}
	err := s.finish(d, cause)
	if err != nil {
		go func() {
			d.mu.Lock()
			defer d.mu.Unlock()
			s.insist(func() error { return s.finish(d, cause) })
		}()
	}
	return err
}

func (s *Server) vacate(e *engine.Engine, d *dialog, cause controller.Cause) error {
	if d.Call != nil {
		if err := s.leave(e, d, *d.Call, cause); err != nil {
			return err
		}
	}
	return s.leave(e, d, d.Seat, cause)
}

// leave takes a participant out. A session that SIP opened ends with its last, or a 1-1 with either.
func (s *Server) leave(e *engine.Engine, d *dialog, at seat, cause controller.Cause) error {
	_, err := d.member(e, at)
	if err == nil {
		_, err = e.Submit(at.Session, controller.Event{Kind: controller.Leave, Who: at.Who, Cause: cause}, nil)
	}
	if err != nil && !isGone(err) {
		return err
	}
	s.unseat(d, at)
	spec, left, err := e.Spec(at.Session)
	if err == nil && spec.Initiator != "" && (left == 0 || left == 1 && spec.Type == controller.OneToOne && cause != controller.Replaced) {
		return e.End(at.Session, controller.TooFewLeft)
	}
	return nil
}

// Review holds every dialog and registration against the sessions and the directory as they are now.
func (s *Server) Review() {
	s.mu.Lock()
	all := slices.Collect(maps.Values(s.dialogs))
	s.mu.Unlock()
	for _, d := range all {
		s.review(d, controller.SessionReleased)
	}
	s.sweep()
}

// review hangs up on a dialog that has lost its participant, for that cause, or its right to be there.
func (s *Server) review(d *dialog, cause controller.Cause) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closing || d.stream == "" || d.proposed != nil {
		return
	}
	s.insist(func() error {
		// Whatever this changes is announced by the engine or by hangUp, each of which waits for the journal.
		return s.engine.Peek(func(e *engine.Engine) error {
			lost, err := s.check(e, d, d.Seat, cause)
			if lost != "" {
				go s.hangUp(d, lost)
			}
			if err != nil || lost != "" || d.Call == nil {
				return err
			}
			return s.reviewCall(e, d, cause)
		})
	})
}

// check returns why a seat is lost, if it is, and otherwise brings its priority up to date.
func (s *Server) check(e *engine.Engine, d *dialog, at seat, gone controller.Cause) (lost controller.Cause, err error) {
	m, err := d.member(e, at)
	directory := s.Directory()
	member := directory.Group(at.Group).Member(d.Peer.URI)
	switch {
	case isGone(err):
		return gone, nil
	case err != nil:
		return "", err
	case at.Group != "" && member == nil, !d.Peer.Proxied && directory.User(d.Peer.URI) == nil:
		return controller.NotAMember, nil
	case member == nil || member.Ceiling() == at.Ceiling:
		return "", nil
	}
	own, err := d.member(e, d.Seat)
	if err != nil {
		return "", err
	}
	if m.MaxPriority = min(member.Ceiling(), sdp.AskedPriority(own.SDP)); d.Call != nil {
		d.Call.Ceiling = member.Ceiling()
	} else {
		d.Seat.Ceiling = member.Ceiling()
	}
	return "", errors.Join(e.Update(at.Session, m.Participant, false), d.save(e))
}
