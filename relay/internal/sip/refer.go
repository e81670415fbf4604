package sip

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/control"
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
	if err != nil {
		return err
	}
	to.recipients = list.recipients
	if !d.PreEstablished {
		return refuse(sip.StatusForbidden, "REFER is served only in a pre-established session")
	}

	// The CSeqs of the REFER and of its NOTIFY are journaled with what the REFER does, so they are set first.
	lastReferred := d.Referred
	lastSent := d.Local.Seq
	d.Referred = in.CSeq().SeqNo
	var notify *sip.Request
	if !strings.EqualFold(stack.Header(in.Request, "Refer-Sub"), "false") { // RFC 4488
		notify = d.referNotify()
	}
	switch {
	case d.Referred == lastReferred: // a retransmission from before a restart
		err = s.save(d)
	case refersToBye(to.uri):
		err = s.endCall(d, controller.ParticipantLeft)
	default:
		kind, _ := s.claimedKind(in)
		err = s.beginCall(d, to, asksForPrivacy(in.Request), kind)
		if err != nil {
			s.recordRefusal(d.Peer, to, err)
		}
	}
	if err != nil {
		d.Referred = lastReferred
		d.Local.Seq = lastSent
		return err
	}
	if notify == nil {
		in.Respond(stack.With(d.response(in, sip.StatusAccepted), "Refer-Sub", "false"))
		return nil
	}
	in.Respond(d.response(in, sip.StatusAccepted))
	s.stack.RequestInBackground(notify, s.flow(d)) // if it is lost, Connect and Disconnect tell the handset too
	return nil
}

func refersToBye(address sip.Uri) bool {
	return strings.EqualFold(stack.Param(address.UriParams, "method"), "BYE") ||
		strings.EqualFold(stack.Param(address.Headers, "method"), "BYE")
}

// referNotify returns the NOTIFY that reports the last REFER's success and ends its subscription (RFC 3515, 2.4.5).
func (d *dialog) referNotify() *sip.Request {
	notify := stack.With(d.Next(sip.NOTIFY),
		"Contact", d.Contact,
		"Event", fmt.Sprint("refer;id=", d.Referred),
		"Subscription-State", "terminated;reason=noresource")
	stack.SetBody(notify, "message/sipfrag", "SIP/2.0 200 OK\r\n")
	return notify
}

// beginCall puts the handset into the call that its REFER names, and invites the others.
func (s *Server) beginCall(d *dialog, to dialled, private bool, emergency controller.EmergencyKind) error {
	own, err := s.liveSession(d.Participant.Session)
	if err != nil {
		return err
	}
	to.media.Media = own.Spec.Media
	to.media.Streams = own.Spec.Streams
	to.forHelp = emergency != ""
	caller := d.Peer
	caller.Private = caller.Private || private
	return control.RetryStale(func() error {
		t, err := s.findTarget(caller, to)
		if err != nil {
			return err
		}
		if err := s.checkMayStart(d, t, emergency); err != nil {
			return err
		}
		ref, p, err := s.callParticipant(d, t)
		if err != nil {
			return err
		}
		p.ImplicitRequest = t.requestsFloor()
		p.Privacy = caller.Private
		d.starts = emergency
		d.Emergency = emergency
		err = s.bridge(d, t, ref, p, identity{})
		d.starts = ""
		if err != nil {
			return err
		}
		s.inviteAll(t, caller)
		return nil
	})
}

// connectInvitee brings an invitee in by the newest of its pre-established sessions that can take the call.
// It reports false if none can.
func (s *Server) connectInvitee(sessionID string, caller identity, invitee string) bool {
	for _, d := range slices.Backward(s.preEstablishedOf(invitee)) {
		if err := s.connect(d, sessionID, caller); err == nil {
			return true
		}
	}
	return false
}

func (s *Server) connect(d *dialog, sessionID string, caller identity) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closing {
		return errNoDialog()
	}
	return control.RetryStale(func() error {
		session, err := s.liveSession(sessionID)
		if err != nil {
			return err
		}
		t := liveTarget(session)
		ref, p, err := s.callParticipant(d, t)
		if err != nil {
			return err
		}
		return s.bridge(d, t, ref, p, caller.shown())
	})
}

// callParticipant describes the handset as a participant of a call, with what its pre-established session has agreed.
func (s *Server) callParticipant(d *dialog, t *target) (participantRef, controller.Participant, error) {
	ref, p, err := s.newParticipant(d, t, nil)
	if err != nil {
		return ref, p, err
	}
	own, err := s.plane.Member(d.ref(d.Participant))
	if err != nil {
		return ref, p, err
	}
	for _, codec := range own.Codecs {
		settled, isSettled := t.codecs.Of("", codec.Channel())
		if isSettled && !sdp.Compatible(codec, settled) {
			return ref, p, fmt.Errorf("%w: the call uses %s, and the pre-established session %s",
				sdp.ErrUnacceptable, settled.Name, codec.Name)
		}
		if t.spec.Carries(codec.Channel()) {
			p.Codecs = append(p.Codecs, codec)
		}
	}
	if d.Call != nil {
		return ref, p, refuse(sip.StatusBusyHere, "the pre-established session is in a call")
	}
	p.Protocol = own.Protocol
	p.MCPriority = 0
	p.Queuing = own.Queuing
	p.Timestamp = own.Timestamp
	p.LocalGrant = own.LocalGrant
	p.MaxSize = own.MaxSize
	p.AcceptTypes = own.AcceptTypes
	p.MaxPriority = min(p.MaxPriority, own.MaxPriority)
	p.SDP = own.SDP
	return ref, p, nil
}

// bridge makes ref the dialog's call, and journals the dialog in the batch of the join.
func (s *Server) bridge(d *dialog, t *target, ref participantRef, p controller.Participant, inviter identity) error {
	request := control.Bridge{
		Handset: d.ref(d.Participant),
		Join:    t.joinRequest(p),
		Connect: s.connectMessage(&t.spec, d.Flow, inviter),
	}
	request.Join.Emergency = d.starts
	d.Call = &ref
	s.indexParticipant(d, ref)
	err := d.journalWith(func(entry control.Record) error {
		request.Join.Records = []control.Record{entry}
		return s.plane.Bridge(s.ctx, request)
	})
	switch {
	case err == nil:
	case errors.Is(err, control.ErrStale): // nothing was done
		s.unindexParticipant(d, ref)
		d.Call = nil
	default:
		s.undoBridge(d)
	}
	return err
}

// undoBridge removes what a failed bridge may have left. Through an outage it keeps trying in the background.
func (s *Server) undoBridge(d *dialog) {
	call := d.Call
	if err := s.dropCall(d, controller.NeverConfirmed); err == nil {
		return
	}
	s.spawn(func() {
		s.retryThroughOutage(func() error {
			d.mu.Lock()
			defer d.mu.Unlock()
			if d.closing || d.Call != call {
				return nil
			}
			return s.endCall(d, controller.NeverConfirmed)
		})
	})
}

var connectTypes = map[controller.SessionType]mbcp.SessionType{
	controller.OneToOne:    mbcp.SessionOneToOne,
	controller.AdHoc:       mbcp.SessionAdHoc,
	controller.Prearranged: mbcp.SessionPrearranged,
	controller.Chat:        mbcp.SessionChat,
}

// connectMessage returns the MBCP message that tells a handset which call it is in.
func (s *Server) connectMessage(spec *controller.Session, f stack.Flow, inviter identity) *mbcp.Connect {
	connect := &mbcp.Connect{
		SessionType: connectTypes[spec.Type],
		SessionID:   s.sessionURI(spec, f),
		GroupID:     spec.Group,
		InviterURI:  inviter.URI,
		InviterNick: inviter.Nick,
	}
	if group := s.Directory().Group(spec.Group); group != nil {
		connect.GroupName = group.Name
	}
	return connect
}

// endCall takes the handset out of its call, if it is in one, and journals the dialog.
func (s *Server) endCall(d *dialog, cause controller.Cause) error {
	if err := s.dropCall(d, cause); err != nil {
		return err
	}
	return s.save(d)
}

// dropCall removes the handset's participant in the call, and its upstream leg.
func (s *Server) dropCall(d *dialog, cause controller.Cause) error {
	if d.Call == nil {
		return nil
	}
	if err := s.leave(d, *d.Call, cause); err != nil {
		return err
	}
	if err := s.plane.EndCall(s.ctx, d.ref(d.Participant)); !control.Decided(err) && !control.IsGone(err) {
		return err
	}
	d.Call = nil
	return nil
}

// reviewCall ends a call that the handset has not accepted, or is no longer a participant of.
func (s *Server) reviewCall(d *dialog, cause controller.Cause) error {
	lost, err := s.reviewParticipant(d, d.Call, cause)
	if err != nil {
		return err
	}
	upstream := control.Ref{Session: d.Participant.Session, Who: controller.UpstreamOf(d.Participant.Who)}
	leg, err := s.plane.Member(upstream)
	switch {
	case control.IsGone(err):
		lost = controller.NotAccepted
	case err != nil:
		return err
	case leg.State == controller.NotInUse:
		lost = controller.NotAccepted
	}
	if lost == "" {
		return nil
	}
	return s.endCall(d, lost)
}
