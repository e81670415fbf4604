package sip

import (
	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/sdp"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// This file holds the called side of a dialog: from a peer's INVITE to its ACK.

// onInvite joins a caller to what it has dialled.
func (s *Server) onInvite(in *stack.Incoming, caller identity) error {
	if s.stack.Looped(in.Request) { // or each invitation would open a session that sends the next
		return refuse(sip.StatusLoopDetected, "the relay's own invitation has come back to it")
	}
	offer, err := readBody(in.Request)
	if err != nil {
		return err
	}
	timer, err := agreeTimer(in.Request, s.Settings)
	if err != nil {
		return err
	}
	d := newDialog(record{
		Dialog:         stack.NewUASDialog(in),
		Peer:           caller,
		Answered:       in.CSeq().SeqNo,
		Unanswered:     true,
		Timer:          timer,
		PreEstablished: in.Recipient.User == preEstablishedUser,
		MCPTT:          offer.isMCPTT(),
	})
	if !d.PreEstablished {
		d.starts = s.askedChange(d, in, offer.info).starts
		d.Emergency = d.starts
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if added := s.add(d); !added {
		return refuse(sip.StatusServiceUnavailable, "the relay has that call already, or as many as it takes")
	}
	t, err := s.establish(d, in, offer)
	if err != nil {
		_ = s.endWithoutBye(d, controller.NeverConfirmed) // the refusal stands either way
		return onRecord{err}
	}
	s.startSessionTimer(d)
	unconfirmed := len(t.invitees) > 0 && !offer.IsPhone() && !d.waitsForInvitee(t, offer)
	s.accept(d, in, unconfirmed)
	return nil
}

// establish does all that must be durable before an INVITE gets its 200. That takes two commits:
// the join with the dialog, and then the dialog again with its SDP answer.
func (s *Server) establish(d *dialog, in *stack.Incoming, offer body) (t *target, err error) {
	err = control.RetryStale(func() (err error) {
		t, err = s.targetOfInvite(d, in, offer)
		if err != nil {
			return err
		}
		if err := s.checkMayStart(d, t, d.starts); err != nil {
			return err
		}
		d.Contact = s.focusContact(&t.spec, d)
		if offer.Description == nil {
			return s.offerToCaller(d, t)
		}
		return s.joinCaller(d, t, offer.Remote)
	})
	if err != nil {
		err = d.inMCPTTTerms(err)
		s.recordRefusal(d.Peer, dialledBy(in, offer), err)
		return nil, err
	}
	outcome := s.inviteAll(t, d.Peer)
	if d.waitsForInvitee(t, offer) {
		if err := s.ring(d, in, outcome); err != nil {
			return nil, d.inMCPTTTerms(err)
		}
		s.withdrawLapsedGrant(d)
	}
	if d.MCPTT {
		s.noteMCPTTJoin(d, t, offer.info)
	}
	// The SDP answer depends on the outcome of the join, so the record in the join's batch lacks it.
	d.Unanswered = false
	d.Timer.Since = now()
	if err := s.save(d); err != nil {
		return nil, err
	}
	select {
	case <-in.Cancelled:
		return nil, errCancelled()
	default:
		return t, nil
	}
}

// waitsForInvitee reports whether a caller gets 180 Ringing until an invitee answers, as a plain phone or an MCPTT
// client does that calls users. A PoC handset gets its 200 at once, and its early media is buffered.
func (d *dialog) waitsForInvitee(t *target, offer body) bool {
	return len(t.invitees) > 0 && t.spec.Group == "" && (offer.IsPhone() || d.MCPTT)
}

// targetOfInvite finds the live session that an INVITE leads to, or describes the one to open.
func (s *Server) targetOfInvite(d *dialog, in *stack.Incoming, offer body) (*target, error) {
	to := dialledBy(in, offer)
	to.forHelp = d.starts != ""
	if offer.Description != nil {
		to.media.Media, to.media.Streams = offer.FloorMedia()
	}
	switch {
	case d.MCPTT:
		return s.mcpttTarget(d, in, offer, to)
	case !d.PreEstablished:
		return s.findTarget(d.Peer, to)
	case offer.IsPhone():
		return nil, refuse(sip.StatusNotAcceptableHere, "a pre-established session needs an offer with a TBCP line")
	}
	return s.preEstablishedTarget(d.Peer, to.media)
}

// dialledBy returns what a request asks for. An MCPTT client names that in the body, unless it rejoins a session.
func dialledBy(in *stack.Incoming, offer body) dialled {
	to := dialled{uri: in.Recipient, alias: in.To().Address.String(), recipients: offer.recipients}
	if offer.info == nil || offer.info.RequestURI == "" || isSessionIdentity(in.Recipient) {
		return to
	}
	to.alias = ""
	to.uri, _ = stack.ParseURI(offer.info.RequestURI) // readPart has checked it
	return to
}

// joinCaller joins a caller by its offer, and gives the dialog the answer.
func (s *Server) joinCaller(d *dialog, t *target, offer sdp.Remote) error {
	// A user who rejoins a session replaces its earlier participants there.
	// Observe sees those leave, and has their dialogs hung up.
	var replaces []string
	if t.rejoin {
		replaces = s.participantsOf(t.spec.ID, d.user)
	}
	ref, p, err := s.newParticipant(d, t, replaces)
	if err != nil {
		return err
	}
	p.ImplicitRequest = t.requestsFloor()
	p.PreEstablished = d.PreEstablished
	offer.MayRequest = t.requestsFloor() || d.starts != "" && !t.rejoin
	negotiated, err := s.negotiate(d, offer, &t.spec, t.codecs, p)
	if err != nil {
		return err
	}
	request := t.joinRequest(negotiated.Participant)
	request.Replaces = replaces
	request.Keys = negotiated.Keys
	answer, err := s.join(d, ref, request)
	if err != nil {
		return err
	}
	negotiated.Keys = answer.Keys
	d.setLocalSDP(negotiated.Answer(answer.Server, sdp.Grant{Granted: answer.Granted, Preload: answer.Preload}))
	return nil
}

// offerToCaller serves an INVITE that has no offer, as some exchanges send. Its caller joins with the ACK.
func (s *Server) offerToCaller(d *dialog, t *target) error {
	ref, _, err := s.newParticipant(d, t, nil)
	if err != nil {
		return err
	}
	d.Participant = ref
	d.Offered = true
	if t.isNew {
		t.spec.Codecs = withVoice(&t.spec, t.spec.Codecs) // its invitees will be offered the same
		if err := s.open(d, t); err != nil {
			return err
		}
	}
	proposed, err := s.propose(d, t.spec.ID)
	if err != nil {
		return err
	}
	d.proposed = &proposed
	return nil
}

// open opens a target that nobody joins yet. The dialog is journaled with it, so that a successor ends both.
func (s *Server) open(d *dialog, t *target) error {
	return d.journalWith(func(entry control.Record) error {
		request := t.openRequest()
		request.Records = []control.Record{entry}
		_, err := s.plane.Open(s.ctx, request)
		return err
	})
}

// ring keeps a caller waiting until an invitee answers, and releases the dialog's lock meanwhile.
func (s *Server) ring(d *dialog, in *stack.Incoming, outcome <-chan error) error {
	in.Respond(d.response(in, sip.StatusRinging))
	d.mu.Unlock()
	err := s.awaitInvitee(d, in, outcome)
	d.mu.Lock()
	if err == nil && d.closing {
		return errCancelled()
	}
	return err
}

func (s *Server) awaitInvitee(d *dialog, in *stack.Incoming, outcome <-chan error) error {
	select {
	case err := <-outcome:
		return err
	case <-in.Cancelled:
	case <-s.ctx.Done():
	case <-d.hungUp:
		select {
		case err := <-outcome: // a refusal ends the session, and tells the caller more than a 487 would
			return err
		default:
		}
	}
	return errCancelled()
}

// onRepeatedInvite gives the same answer again, also after a restart.
func (s *Server) onRepeatedInvite(d *dialog, in *stack.Incoming) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closing || d.Unanswered || in.CSeq().SeqNo != d.Answered {
		return refuse(sip.StatusLoopDetected, "that Call-ID and tag belong to a call that has moved on")
	}
	if err := s.plane.Sync(s.ctx); err != nil { // only the active relay may answer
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
	response := stack.With(d.response(in, sip.StatusOK),
		"Allow", allowed,
		"Supported", supported,
		"Session-Expires", d.Timer.header("uas", "uac"))
	if stack.Lists(in.Request, "Supported", "timer") {
		stack.With(response, "Require", "timer")
	}
	return response
}

// accept sends the 200 to an INVITE until its ACK comes, and hangs up if none does.
// Unconfirmed tells the caller that no invitee has answered yet (RFC 4964).
func (s *Server) accept(d *dialog, in *stack.Incoming, unconfirmed bool) {
	response := d.success(in)
	if unconfirmed {
		stack.With(response, "P-Answer-State", "Unconfirmed")
	}
	s.describeCall(d, in, response)
	d.stopRepeating()
	acked := make(chan struct{})
	d.acked = acked
	in.Respond(response)
	s.spawn(func() {
		if inTime := in.Repeat(response, acked); !inTime {
			s.hangUp(d, controller.NeverConfirmed)
		}
	})
}

// stopRepeating ends the retransmission of our last 200, if that is still going on.
func (d *dialog) stopRepeating() {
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
	d.stopRepeating()
	if !d.Offered {
		return
	}
	d.Offered = false
	if d.proposed == nil { // the offer was in the 200 to a re-INVITE
		s.applyAnswer(d, in.Request)
		return
	}
	proposed := *d.proposed
	d.proposed = nil
	if err := s.joinByAnswer(d, d.Participant.Session, in.Request, proposed); err != nil {
		s.noteRefusedAnswer(d, err)
		s.hangUpLater(d, controller.NeverConfirmed)
	}
}
