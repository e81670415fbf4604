package sip

import (
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// close stops all that a dialog does by itself. It may be repeated.
func (d *dialog) close() {
	if d.closing {
		return
	}
	d.closing = true
	close(d.hungUp)
	d.stopRepeating()
	d.stopTimer()
}

// bye returns a BYE whose Reason (RFC 3326) has the cause as its text. A phone such as Linphone reports an error
// unless the code is one of success.
func (d *dialog) bye(cause controller.Cause) *sip.Request {
	return stack.With(d.Next(sip.BYE), "Reason", fmt.Sprintf(`SIP;cause=%d;text="%s"`, sip.StatusOK, cause))
}

// hangUpLater is hangUp for a caller that holds the dialog's lock.
func (s *Server) hangUpLater(d *dialog, cause controller.Cause) {
	s.spawn(func() { s.hangUp(d, cause) })
}

// hangUp ends a dialog from our side. Its stream ends only after the BYE, so that a restart in between
// sends that again.
func (s *Server) hangUp(d *dialog, cause controller.Cause) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closing {
		return
	}
	d.close()
	bye := d.bye(cause)
	left := s.retryThroughOutage(func() error {
		if err := s.leaveAll(d, cause); err != nil {
			return err
		}
		return s.save(d) // with the CSeq of the BYE
	})
	if left && !d.Unanswered {
		flow := s.flow(d)
		d.mu.Unlock()
		_, _ = s.stack.Request(s.ctx, bye, flow) // the call is over, whatever the answer
		d.mu.Lock()
	}
	s.retryThroughOutage(func() error { return s.finish(d, cause) })
}

// endWithoutBye ends a dialog that the peer has ended, or that never began. If it returns an error,
// it keeps trying in the background.
func (s *Server) endWithoutBye(d *dialog, cause controller.Cause) error {
	d.close()
	err := s.finish(d, cause)
	if err != nil {
		s.spawn(func() {
			d.mu.Lock()
			defer d.mu.Unlock()
			s.retryThroughOutage(func() error { return s.finish(d, cause) })
		})
	}
	return err
}

// finish takes the dialog's participants out, ends its stream and forgets it. It may be repeated.
func (s *Server) finish(d *dialog, cause controller.Cause) error {
	if d.stream == "" {
		s.remove(d)
		return nil
	}
	if err := s.leaveAll(d, cause); err != nil {
		return err
	}
	err := d.journalWith(func(entry control.Record) error {
		entry.Last = true
		return s.plane.Save(s.ctx, entry)
	})
	if control.Decided(err) {
		d.stream = ""
		s.remove(d)
	}
	return err
}
