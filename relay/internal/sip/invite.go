package sip

import (
	"context"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/sdp"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// onInvite joins a caller to what it has dialled.
func (s *Server) onInvite(in *stack.Incoming, caller identity) error {
	if s.stack.Looped(in.Request) { // or each invitation would open a session that sends the next
		return refuse(sip.StatusLoopDetected, "the relay's own invitation has come back to it")
	}
	offer, err := readBody(in.Request)
	if err != nil {
		return err
	}
	d := newDialog(record{Dialog: stack.NewUASDialog(in), Peer: caller, Answered: in.CSeq().SeqNo, PreEstablished: in.Recipient.User == preEstablishedUser})
	if d.Timer, err = s.agreeTimer(in); err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if !s.enrol(d) {
		return refuse(sip.StatusServiceUnavailable, "the relay has that call already, or as many as it takes")
	}
	var (
		at      place
		ringing context.Context
	)
	err = s.do(func(e *engine.Engine) (err error) {
		switch at, err = s.placeOf(e, d, in, offer); {
		case err != nil:
		case offer.Description == nil:
			ringing, err = s.offerToCaller(e, d, &at)
		default:
			ringing, err = s.joinCaller(e, d, &at, offer.Remote)
		}
		return err
	})
	var outcome <-chan error
	if ringing != nil && len(at.invitees) > 0 {
		outcome = s.inviteAll(ringing, &at, caller, err == nil)
	}
	if err == nil && d.Ringing {
		err = s.ring(d, in, outcome)
	}
	select {
	case <-in.Cancelled:
		err = errCancelled()
	default:
	}
	if err != nil {
		_ = s.abandon(d, controller.NeverConfirmed) // the refusal stands either way
		return err
	}
	s.arm(d)
	s.accept(d, in, len(at.invitees) > 0 && !offer.IsPhone())
	return nil
}

func errCancelled() error { return refuse(sip.StatusRequestTerminated, "the call was cancelled") }

func (s *Server) placeOf(e *engine.Engine, d *dialog, in *stack.Incoming, offer body) (place, error) {
	to := dialled{uri: in.Recipient, alias: in.To().Address.String(), recipients: offer.recipients}
	if offer.Description != nil {
		to.media.Media, to.media.Streams = offer.FloorMedia()
	}
	if !d.PreEstablished {
		return s.locate(e, d.Peer, to)
	}
	if offer.IsPhone() {
		return place{}, refuse(sip.StatusNotAcceptableHere, "a pre-established session needs an offer with a TBCP line")
	}
	at := place{isNew: true, spec: controller.Session{
		ID: preEstablishedUser + "-" + randomID(12), Role: controller.Participating, Initiator: d.Peer.URI, FloorRules: to.media,
	}}
	at.spec.Timers = s.Directory().AdHoc.Timers
	at.spec.Timers.T4 = controller.Off
	err := at.spec.Complete()
	return at, err
}

func (s *Server) joinCaller(e *engine.Engine, d *dialog, at *place, offer sdp.Remote) (context.Context, error) {
	where, p, err := s.seatFor(e, &at.spec, d)
	if err != nil {
		return nil, err
	}
	p.ImplicitRequest, p.PreEstablished = at.asks(), d.PreEstablished
	terms, err := d.settle(offer, &at.spec, at.codecs(e), p)
	if err != nil {
		return nil, err
	}
	if at.rejoin { // only now, since a call that is refused must not cost the one that works
		s.displace(e, at.spec.ID, d)
		where, p, _ = s.seatFor(e, &at.spec, d) // it may have its id back
		terms.Participant.ID = p.ID
	}
	return s.enter(e, at, func() error {
		if _, err := e.Join(where.Session, terms.Participant); err != nil {
			return err
		}
		answer, err := e.Answer(where.Session, where.Who)
		if err != nil {
			return err
		}
		d.Seat, d.Contact, d.Ringing = where, s.focus(&at.spec, d.Flow), offer.IsPhone() && at.rings()
		d.describe(terms.Answer(answer.Server, sdp.Grant{Granted: answer.Granted, Preload: answer.Preload}))
		s.occupy(d, where)
		return d.save(e)
	})
}

// offerToCaller serves an INVITE that has no offer, as some exchanges send. Its caller joins with the ACK.
func (s *Server) offerToCaller(e *engine.Engine, d *dialog, at *place) (context.Context, error) {
	where, _, err := s.seatFor(e, &at.spec, d)
	if err != nil {
		return nil, err
	}
	if at.isNew { // its invitees will be offered the same
		at.spec.Codecs = withVoice(&at.spec, at.spec.Codecs)
	}
	return s.enter(e, at, func() error {
		proposed, err := s.propose(e, d, &at.spec)
		if err != nil {
			return err
		}
		d.Seat, d.Contact, d.Ringing = where, s.focus(&at.spec, d.Flow), at.rings()
		d.Offered, d.proposed = true, &proposed
		return d.save(e)
	})
}

// ring keeps a caller waiting until somebody answers, and lets go of the dialog's lock meanwhile.
func (s *Server) ring(d *dialog, in *stack.Incoming, outcome <-chan error) (err error) {
	in.Respond(d.response(in, sip.StatusRinging))
	d.mu.Unlock()
	select {
	case err = <-outcome:
	case <-in.Cancelled:
		err = errCancelled()
	case <-d.hungUp:
		select {
		case err = <-outcome: // which says why better
		default:
		}
	}
	if d.mu.Lock(); err == nil && d.closing {
		err = errCancelled()
	}
	if err != nil {
		return err
	}
	d.Ringing, d.Timer.Since = false, now()
	return s.do(d.save)
}

// onRepeatedInvite gives the same answer again, also after a restart.
func (s *Server) onRepeatedInvite(d *dialog, in *stack.Incoming) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closing || d.Ringing || in.CSeq().SeqNo != d.Answered {
		return refuse(sip.StatusLoopDetected, "that Call-ID and tag belong to a call that has moved on")
	}
	if err := s.do(func(*engine.Engine) error { return nil }); err != nil { // only the active relay may answer
		return err
	}
	d.Flow = in.Flow
	s.accept(d, in, false)
	return nil
}

func (d *dialog) response(in *stack.Incoming, status int) *sip.Response {
	response := stack.With(in.Response(status), "Contact", d.Contact)
	response.To().Params.Add("tag", d.tag)
	return response
}

// success is the 200 to an INVITE or UPDATE, as yet without a body.
func (d *dialog) success(in *stack.Incoming) *sip.Response {
	response := stack.With(d.response(in, sip.StatusOK), "Allow", allowed, "Supported", supported, "Session-Expires", d.Timer.header("uas", "uac"))
	if stack.Lists(in.Request, "Supported", "timer") {
		stack.With(response, "Require", "timer")
	}
	return response
}

// accept sends the 200 to an INVITE until its ACK comes, and hangs up if none does.
func (s *Server) accept(d *dialog, in *stack.Incoming, unconfirmed bool) {
	response := d.success(in)
	if unconfirmed { // nobody has answered yet (RFC 4964)
		stack.With(response, "P-Answer-State", "Unconfirmed")
	}
	stack.SetBody(response, sdpType, d.SDP)
	d.confirm()
	acked := make(chan struct{})
	d.acked = acked
	in.Respond(response)
	go func() {
		if !in.Repeat(response, acked) {
			s.hangUp(d, controller.NeverConfirmed)
		}
	}()
}

func (d *dialog) confirm() {
	if d.acked != nil {
		close(d.acked)
		d.acked = nil
	}
}

func (s *Server) onAck(d *dialog, in *stack.Incoming) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closing || in.CSeq().SeqNo != d.Answered {
		return
	}
	offered, proposed := d.Offered, d.proposed
	d.Offered, d.proposed = false, nil
	switch d.confirm(); {
	case proposed != nil:
		if s.joinByAnswer(d, d.Seat.Session, in.Request, *proposed) != nil {
			go s.hangUp(d, controller.NeverConfirmed)
		}
	case offered:
		s.takeAnswer(d, in.Request)
	}
}
