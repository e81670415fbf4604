package sip

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/sdp"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// This file holds the calls within a pre-established session. They begin and end by REFER,
// or by the relay's Connect and Disconnect, and the dialog outlives them.

func (s *Server) onRefer(d *dialog, in *stack.Incoming) error {
	var to dialled
	if _, err := sip.ParseAddressValue(stack.Header(in.Request, "Refer-To"), &to.uri, nil); err != nil {
		return refuse(sip.StatusBadRequest, "Refer-To is missing or malformed")
	}
	list, err := readBody(in.Request)
	switch to.recipients = list.recipients; {
	case err != nil:
		return err
	case !d.PreEstablished:
		return refuse(sip.StatusForbidden, "REFER is served only in a pre-established session")
	}
	var (
		at      place
		ringing context.Context
		notify  *sip.Request
		quiet   = strings.EqualFold(stack.Header(in.Request, "Refer-Sub"), "false") // RFC 4488
		caller  = d.Peer
	)
	caller.Private = caller.Private || asksForPrivacy(in.Request)
	err = s.do(func(e *engine.Engine) (err error) {
		switch {
		case in.CSeq().SeqNo == d.Referred: // a repeat from before a restart
		case strings.EqualFold(stack.Param(to.uri.UriParams, "method"), "BYE") || strings.EqualFold(stack.Param(to.uri.Headers, "method"), "BYE"):
			err = s.endCall(e, d, controller.ParticipantLeft)
		default:
			at, ringing, err = s.beginCall(e, d, caller, to)
		}
		if err != nil {
			return err
		}
		if d.Referred = in.CSeq().SeqNo; !quiet {
			notify = stack.With(d.Next(sip.NOTIFY),
				"Contact", d.Contact, "Event", fmt.Sprint("refer;id=", d.Referred), "Subscription-State", "terminated;reason=noresource")
			stack.SetBody(notify, "message/sipfrag", "SIP/2.0 200 OK\r\n")
		}
		return d.save(e)
	})
	if ringing != nil && len(at.invitees) > 0 {
		s.inviteAll(ringing, &at, caller, err == nil)
	}
	if err != nil {
		return err
	}
	if quiet {
		in.Respond(stack.With(d.response(in, sip.StatusAccepted), "Refer-Sub", "false"))
		return nil
	}
	in.Respond(d.response(in, sip.StatusAccepted))
	go s.stack.Request(s.ctx, notify, s.flow(d)) //nolint:errcheck // Connect and Disconnect tell the handset too
	return nil
}

func (s *Server) beginCall(e *engine.Engine, d *dialog, caller identity, to dialled) (at place, ringing context.Context, err error) {
	own, _, err := e.Spec(d.Seat.Session)
	if err != nil {
		return at, nil, err
	}
	to.media.Media, to.media.Streams = own.Media, own.Streams
	if at, err = s.locate(e, caller, to); err != nil {
		return at, nil, err
	}
	where, p, err := s.seatInCall(e, d, &at.spec, at.codecs(e))
	if err != nil {
		return at, nil, err
	}
	p.ImplicitRequest, p.Privacy = at.asks(), caller.Private
	ringing, err = s.enter(e, &at, func() error { return s.bridge(e, d, &at.spec, where, p, identity{}) })
	return at, ringing, err
}

// seatInCall describes the handset as a participant of a call, with what its pre-established session has agreed.
func (s *Server) seatInCall(e *engine.Engine, d *dialog, spec *controller.Session, codecs controller.Codecs) (seat, controller.Participant, error) {
	where, p, err := s.seatFor(e, spec, d)
	if err != nil {
		return where, p, err
	}
	own, err := d.member(e, d.Seat)
	if err == nil && d.Call != nil {
		err = refuse(sip.StatusBusyHere, "the pre-established session is in a call")
	}
	for _, codec := range own.Codecs {
		if settled, isSettled := codecs.Of("", codec.Channel()); isSettled && !sdp.Compatible(codec, settled) {
			err = fmt.Errorf("%w: the call uses %s, and the pre-established session %s", sdp.ErrUnacceptable, settled.Name, codec.Name)
		} else if spec.Carries(codec.Channel()) {
			p.Codecs = append(p.Codecs, codec)
		}
	}
	p.Protocol, p.Queuing, p.Timestamp, p.LocalGrant, p.MaxSize = own.Protocol, own.Queuing, own.Timestamp, own.LocalGrant, own.MaxSize
	p.MaxPriority, p.SDP = min(p.MaxPriority, own.MaxPriority), own.SDP
	return where, p, err
}

var connectTypes = map[controller.SessionType]mbcp.SessionType{
	controller.OneToOne: mbcp.SessionOneToOne, controller.AdHoc: mbcp.SessionAdHoc,
	controller.Prearranged: mbcp.SessionPrearranged, controller.Chat: mbcp.SessionChat,
}

func (s *Server) bridge(e *engine.Engine, d *dialog, spec *controller.Session, where seat, p controller.Participant, inviter identity) error {
	address := s.sessionURI(spec, d.Flow)
	connect := &mbcp.Connect{
		SessionType: connectTypes[spec.Type], SessionID: address.String(), GroupID: spec.Group, InviterURI: inviter.URI, InviterNick: inviter.Nick,
	}
	if group := s.Directory().Group(spec.Group); group != nil {
		connect.GroupName = group.Name
	}
	d.Call = &where
	if err := e.Bridge(d.Seat.Session, d.Seat.Who, spec.ID, p, connect); err != nil {
		return errors.Join(err, s.endCall(e, d, controller.NeverConfirmed))
	}
	s.occupy(d, where)
	return nil
}

func (s *Server) endCall(e *engine.Engine, d *dialog, cause controller.Cause) error {
	if d.Call == nil {
		return nil
	}
	if err := s.leave(e, d, *d.Call, cause); err != nil {
		return err
	}
	if err := e.EndCall(d.Seat.Session, d.Seat.Who); err != nil && !isGone(err) {
		return err
	}
	d.Call = nil
	return nil
}

// reviewCall ends a call that the handset has not taken, or has lost its seat in.
func (s *Server) reviewCall(e *engine.Engine, d *dialog, cause controller.Cause) error {
	lost, err := s.check(e, d, *d.Call, cause)
	if leg, legErr := e.Member(d.Seat.Session, controller.UpstreamOf(d.Seat.Who)); isGone(legErr) || leg.State == controller.NotInUse {
		lost = controller.NotAccepted
	}
	if err != nil || lost == "" {
		return err
	}
	return errors.Join(s.endCall(e, d, lost), d.save(e))
}

func (s *Server) preEstablishedOf(user string) []*dialog {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.preEstablished[uri.Key(user)])
}

// connect brings an invitee in by the newest of its pre-established sessions that can take the call.
func (s *Server) connect(spec *controller.Session, caller identity, invitee string) bool {
	candidates := s.preEstablishedOf(invitee)
	slices.Reverse(candidates)
	return slices.ContainsFunc(candidates, func(d *dialog) bool {
		d.mu.Lock()
		defer d.mu.Unlock()
		return !d.closing && s.do(func(e *engine.Engine) error {
			where, p, err := s.seatInCall(e, d, spec, e.Codecs(spec.ID))
			if err == nil {
				err = s.bridge(e, d, spec, where, p, caller.shown())
			}
			if err == nil {
				err = d.save(e)
			}
			return err
		}) == nil
	})
}
