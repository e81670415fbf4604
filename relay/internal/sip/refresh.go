package sip

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// This file runs the session timers: it sends our refreshes, and ends the calls that have expired.

// schedule sets the dialog's one timer. The task runs without the dialog's lock, and never after Close.
func (s *Server) schedule(d *dialog, wait time.Duration, task func()) {
	d.stopTimer()
	d.timer = time.AfterFunc(wait, func() { s.spawn(task) })
}

func (d *dialog) stopTimer() {
	if d.timer != nil {
		d.timer.Stop()
	}
}

func (s *Server) startSessionTimer(d *dialog) {
	s.schedule(d, d.Timer.due(), func() { s.onSessionTimer(d) })
}

func (s *Server) retryRefresh(d *dialog, wait time.Duration, method sip.RequestMethod) {
	s.schedule(d, wait, func() { s.refresh(d, method) })
}

func (s *Server) onSessionTimer(d *dialog) {
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case d.closing:
	case d.Timer.due() > 0: // the clock has been set back, or a refresh has just come
		s.startSessionTimer(d)
	case !d.Timer.Ours:
		s.hangUpLater(d, controller.SessionExpired)
	default:
		s.retryRefresh(d, 0, d.Timer.method())
	}
}

// refresh sends an UPDATE, or a re-INVITE with our description.
func (s *Server) refresh(d *dialog, method sip.RequestMethod) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closing || d.offering {
		return
	}
	request := stack.With(d.Next(method),
		"Contact", d.Contact,
		"Supported", "timer",
		"Session-Expires", d.Timer.header("uac", "uas"))
	if d.Timer.Minimum > 0 {
		stack.With(request, "Min-SE", strconv.Itoa(d.Timer.Minimum))
	}
	told := d.Emergency
	if request.IsInvite() {
		d.offering = true
		told = s.setReoffer(d, request)
	}
	// Journaled first, so that a successor does not use the CSeq again.
	if saved := s.retryThroughOutage(func() error { return s.save(d) }); !saved {
		return
	}
	flow := s.flow(d)
	d.mu.Unlock()
	response, err := s.requestWithTimeout(request, flow)
	d.mu.Lock()
	d.offering = false
	if err == nil && request.IsInvite() && d.MCPTT && response.StatusCode != sip.StatusRequestPending {
		d.Emergency = told // a client that refuses it would refuse it again, and the floor messages tell it too
	}
	if err == nil && response.IsSuccess() && request.IsInvite() {
		_ = s.stack.Send(d.Ack(response), flow) // if it is lost, the 2xx comes again
	}
	switch {
	case d.closing || s.ctx.Err() != nil:
	case err != nil:
		s.onRefreshFailed(d, method, err)
	default:
		s.onRefreshResponse(d, method, response)
	}
}

// requestWithTimeout bounds a request that a provisional response would otherwise keep open for ever.
func (s *Server) requestWithTimeout(request *sip.Request, f stack.Flow) (*sip.Response, error) {
	ctx, cancel := context.WithTimeout(s.ctx, sip.Timer_B)
	defer cancel()
	return s.stack.Request(ctx, request, f)
}

// onRefreshFailed hangs up on a silent peer. One that cannot be connected to may yet connect by itself,
// and has until the interval is over.
func (s *Server) onRefreshFailed(d *dialog, method sip.RequestMethod, err error) {
	if errors.Is(err, stack.ErrNoAnswer) {
		s.hangUpLater(d, controller.SessionExpired)
		return
	}
	s.retryUntilExpiry(d, 10*time.Second, method)
}

// retryUntilExpiry follows a refresh that has failed. Only a 2xx extends a session (RFC 4028, section 10),
// since an error may be a proxy's, and the phone long gone.
func (s *Server) retryUntilExpiry(d *dialog, wait time.Duration, method sip.RequestMethod) {
	left := d.Timer.left()
	if left <= 0 {
		s.hangUpLater(d, controller.SessionExpired)
		return
	}
	s.retryRefresh(d, min(left, wait), method)
}

func (s *Server) onRefreshResponse(d *dialog, method sip.RequestMethod, response *sip.Response) {
	status := response.StatusCode
	theirMinimum, _ := interval(response, "Min-SE")
	switch {
	case status == sip.StatusRequestTimeout || status == sip.StatusCallTransactionDoesNotExists:
		s.hangUpLater(d, controller.SessionExpired)
	case status == sip.StatusRequestPending:
		s.retryUntilExpiry(d, time.Second, method)
	case method == sip.UPDATE && (status == sip.StatusMethodNotAllowed || status == sip.StatusNotImplemented):
		d.Timer.ByUpdate = false
		s.retryRefresh(d, 0, sip.INVITE)
	case status == statusIntervalTooSmall && theirMinimum > max(d.Timer.Seconds, d.Timer.Minimum):
		d.Timer.Minimum = theirMinimum
		s.retryUntilExpiry(d, 0, method)
	case !response.IsSuccess():
		s.retryUntilExpiry(d, max(d.Timer.left()/2, 5*time.Second), method)
	default:
		d.Timer.follow(response, s.Settings)
		d.Retarget(response.Contact())
		s.startSessionTimer(d)
		if method == sip.INVITE {
			s.applyAnswer(d, response)
		}
	}
}
