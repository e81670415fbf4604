package sip

import (
	"mime"
	"regexp"
	"strconv"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/phone"
	"github.com/talkstick/talkstick/relay/internal/sdp"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// inDialog serves a request of the peer's.
func (s *Server) inDialog(d *dialog, in *stack.Incoming) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	switch seq := in.CSeq().SeqNo; {
	case d.closing && in.Method == sip.BYE: // it has crossed ours
		in.Respond(in.Response(sip.StatusOK))
		return nil
	case d.closing:
		return errNoDialog()
	case seq < d.Remote.Seq: // the same number again is a repeat from before a restart
		return refuse(sip.StatusInternalServerError, "CSeq %d comes after %d", seq, d.Remote.Seq)
	default:
		d.Remote.Seq, d.Flow = seq, in.Flow
	}
	var err error
	switch in.Method {
	case sip.INVITE, sip.UPDATE:
		return s.onChange(d, in)
	case sip.REFER:
		return s.onRefer(d, in)
	case sip.OPTIONS:
		in.Respond(capabilities(in))
		return nil
	case sip.BYE:
		err = s.abandon(d, controller.ParticipantLeft)
	case sip.INFO:
		err = s.onInfo(d, in)
	default:
		err = errMethod()
	}
	if err == nil {
		in.Respond(in.Response(sip.StatusOK))
	}
	return err
}

// onChange serves a re-INVITE or UPDATE: a hold, a new address, or only a refresh. One that is refused changes nothing.
func (s *Server) onChange(d *dialog, in *stack.Incoming) error {
	offer, err := readBody(in.Request)
	hasOffer := offer.Description != nil
	switch {
	case err != nil:
		return err
	case d.Ringing || d.offering && (hasOffer || in.IsInvite()):
		return refuse(sip.StatusRequestPending, "another offer is under way")
	}
	timer, err := s.agreeTimer(in)
	if err != nil {
		return err
	}
	err = s.do(func(e *engine.Engine) error {
		if hasOffer {
			terms, server, err := d.renew(e, offer.Remote)
			if err != nil {
				return err
			}
			d.describe(terms.Answer(server, sdp.Grant{}))
		} else if ours, err := sdp.Parse(d.SDP); err == nil && in.IsInvite() {
			d.describe(ours.WithoutDirections())
		}
		if in.IsInvite() {
			d.Answered, d.Offered = in.CSeq().SeqNo, !hasOffer
		}
		timer.ByUpdate = timer.ByUpdate || d.Timer.ByUpdate
		d.Timer = timer
		d.Retarget(in.Contact())
		return d.save(e)
	})
	if isGone(err) {
		return errNoDialog()
	}
	if err != nil {
		return err
	}
	if s.arm(d); in.IsInvite() {
		s.accept(d, in, false)
		return nil
	}
	response := d.success(in)
	if hasOffer {
		stack.SetBody(response, sdpType, d.SDP)
	}
	in.Respond(response)
	return nil
}

var signalPattern = regexp.MustCompile(`(?im)^\s*(?:signal\s*=)?\s*([*#]|\d+|[a-d])\s*$`)

// onInfo takes a plain phone's key. An INFO without a body is a keep-alive.
func (s *Server) onInfo(d *dialog, in *stack.Incoming) error {
	kind, _, _ := mime.ParseMediaType(stack.Header(in.Request, "Content-Type"))
	signal := signalPattern.FindSubmatch(in.Body())
	switch {
	case len(in.Body()) == 0:
		return nil
	case kind != "application/dtmf-relay" && kind != "application/dtmf":
		return refuse(sip.StatusUnsupportedMediaType, "INFO carries only keys here").with("Accept", accepted)
	case signal == nil:
		return refuse(sip.StatusBadRequest, "the body names no key, as Signal=* would")
	}
	key := signal[1][0]
	if code, err := strconv.ParseUint(string(signal[1]), 10, 8); err == nil {
		key = phone.KeyOf(byte(code))
	}
	return s.do(func(e *engine.Engine) error {
		if _, err := d.member(e, d.Seat); err != nil {
			return err
		}
		return e.Key(d.Seat.Session, d.Seat.Who, key)
	})
}
