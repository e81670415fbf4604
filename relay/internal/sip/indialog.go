package sip

import (
	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/sdp"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// onRequestInDialog serves a request of the peer's (RFC 3261, 12.2.2).
func (s *Server) onRequestInDialog(d *dialog, in *stack.Incoming) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	seq := in.CSeq().SeqNo
	switch {
	case d.closing && in.Method == sip.BYE: // it has crossed ours
		in.Respond(in.Response(sip.StatusOK))
		return nil
	case d.closing:
		return errNoDialog()
	case seq < d.Remote.Seq: // an equal one is served: it is a retransmission from before a restart
		return refuse(sip.StatusInternalServerError, "CSeq %d comes after %d", seq, d.Remote.Seq)
	}
	d.Remote.Seq = seq
	d.Flow = in.Flow
	switch in.Method {
	case sip.INVITE, sip.UPDATE:
		return s.onReinviteOrUpdate(d, in)
	case sip.REFER:
		return s.onRefer(d, in)
	case sip.BYE:
		return s.onBye(d, in)
	case sip.INFO:
		return s.onInfo(d, in)
	case sip.OPTIONS:
		in.Respond(capabilities(in))
		return nil
	}
	return errMethod()
}

func (s *Server) onBye(d *dialog, in *stack.Incoming) error {
	if err := s.endWithoutBye(d, controller.ParticipantLeft); err != nil {
		return err
	}
	in.Respond(in.Response(sip.StatusOK))
	return nil
}

// onReinviteOrUpdate serves a hold, a new address, or only a refresh. An offer that is refused changes nothing.
func (s *Server) onReinviteOrUpdate(d *dialog, in *stack.Incoming) error {
	offer, err := readBody(in.Request)
	if err != nil {
		return err
	}
	hasOffer := offer.Description != nil
	if d.Unanswered || d.offering && (hasOffer || in.IsInvite()) {
		return refuse(sip.StatusRequestPending, "another offer is under way")
	}
	timer, err := agreeTimer(in.Request, s.Settings)
	if err != nil {
		return err
	}
	if err := s.applyReinvite(d, in, offer); err != nil {
		return err
	}
	if in.IsInvite() {
		d.Answered = in.CSeq().SeqNo
		d.Offered = !hasOffer
	}
	timer.ByUpdate = timer.ByUpdate || d.Timer.ByUpdate
	d.Timer = timer
	d.Retarget(in.Contact())
	if err := s.save(d); err != nil {
		return err
	}
	s.startSessionTimer(d)
	if in.IsInvite() {
		s.accept(d, in, false)
		return nil
	}
	response := d.success(in)
	if hasOffer {
		s.describeCall(d, in, response)
	}
	in.Respond(response)
	return nil
}

// applyReinvite takes the offer of a re-INVITE or UPDATE, and its change to the emergency. It leaves the dialog with
// the description to send.
func (s *Server) applyReinvite(d *dialog, in *stack.Incoming, offer body) error {
	if d.MCPTT && offer.unsupported != nil {
		return offer.unsupported
	}
	change, err := s.allowedChange(d, in, offer.info)
	if err != nil {
		return err
	}
	if offer.Description == nil {
		if in.IsInvite() {
			d.offerAgain()
		}
		return s.changeEmergency(d, change, false)
	}
	offer.MayRequest = change.upgrades
	result, err := s.renegotiate(d, offer.Remote)
	if control.IsGone(err) {
		return errNoDialog()
	}
	if err != nil {
		return err
	}
	requestsFloor := offer.IsMCPTT() && result.Participant.ImplicitRequest
	if err := s.changeEmergency(d, change, requestsFloor); err != nil {
		return err
	}
	d.setLocalSDP(result.Answer(result.after, sdp.Grant{Granted: requestsFloor && s.holdsFloor(d)}))
	return nil
}

// offerAgain makes an offer of our last description, for a re-INVITE that has brought none.
func (d *dialog) offerAgain() {
	if ours, err := sdp.Parse(d.SDP); err == nil {
		d.setLocalSDP(ours.WithoutDirections())
	}
}
