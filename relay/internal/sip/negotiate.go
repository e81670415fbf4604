package sip

import (
	"errors"
	"math/rand/v2"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/sdp"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// This file holds a dialog's offers and answers (RFC 3264).

// negotiate matches the peer's description against a session, and returns a participant that is ready to join.
func (s *Server) negotiate(
	d *dialog, remote sdp.Remote, spec *controller.Session, codecs controller.Codecs, p controller.Participant,
) (*sdp.Negotiated, error) {
	remote.Source = d.Flow.IP()
	remote.PlainOnly = len(p.SRTP) == 0 && !s.plane.CanEncrypt()
	remote.Direct = !d.Peer.Proxied
	remote.SSRCInUse = func(ssrc uint32) bool {
		return s.plane.SSRCInUse(control.Ref{Session: spec.ID, Who: p.ID}, ssrc)
	}
	negotiated, err := remote.Negotiate(spec, codecs, p)
	if err != nil {
		return nil, err
	}
	negotiated.Participant.SignalledFrom = d.Flow.IP().WithZone("").String()
	negotiated.Participant.NAT = d.natAddress(negotiated.Participant.MBCP)
	if err := negotiated.Participant.Complete(spec); err != nil {
		return nil, err
	}
	if negotiated.NeedsReoffer { // which waits for the dialog's lock, and then for the ACK
		s.spawn(func() { s.reofferWithin(d, codecs) })
	}
	return negotiated, nil
}

// renegotiation is the outcome of a new description for a participant that has joined.
type renegotiation struct {
	*sdp.Negotiated
	before, after controller.Links // the relay's addresses for it
}

// renegotiate gives the dialog's participant a new description.
func (s *Server) renegotiate(d *dialog, remote sdp.Remote) (result renegotiation, err error) {
	err = control.RetryStale(func() (err error) {
		result, err = s.tryRenegotiate(d, remote)
		return err
	})
	s.passOnLimits(d.Participant.Session)
	return result, err
}

func (s *Server) tryRenegotiate(d *dialog, remote sdp.Remote) (renegotiation, error) {
	session, err := s.liveSession(d.Participant.Session)
	if err != nil {
		return renegotiation{}, err
	}
	present, err := s.plane.Member(d.ref(d.Participant))
	if err != nil {
		return renegotiation{}, err
	}
	p := present.Participant
	p.MaxPriority = d.Participant.Ceiling
	p.MCPriority = d.Participant.MCCeiling
	negotiated, err := s.negotiate(d, remote, session.Spec, session.Codecs, p)
	if err != nil {
		return renegotiation{}, err
	}
	next := &negotiated.Participant
	if sdp.AskedPriority(present.SDP) == sdp.AskedPriority(next.SDP) { // then what an operator has set stands
		next.MaxPriority = present.MaxPriority
	}
	before, wasMCPTT := sdp.AskedMCPriority(present.SDP)
	if asked, isMCPTT := sdp.AskedMCPriority(next.SDP); wasMCPTT && isMCPTT && asked == before {
		next.MCPriority = present.MCPriority
	}
	answer, err := s.plane.Update(s.ctx, control.Update{
		Session:     d.Participant.Session,
		Participant: *next,
		Basis:       control.Basis{Codecs: &session.Codecs, Participant: &present.Participant},
		Relatch:     true,
		Keys:        negotiated.Keys,
	})
	negotiated.Keys = answer.Keys
	s.warnOfExposedKeys(d, answer.Keys)
	return renegotiation{Negotiated: negotiated, before: present.Server, after: answer.Server}, err
}

// setLocalSDP makes ours the description that is sent. Its version rises when it changes (RFC 3264, section 8).
func (d *dialog) setLocalSDP(ours *sdp.Description) {
	ours.ConcealKeys()
	ours.ID = uint64(rand.Uint32())
	ours.Version = 1
	if before, err := sdp.Parse(d.SDP); err == nil {
		ours.ID = before.ID
		ours.Version = before.Version
		if ours.String() != d.SDP {
			ours.Version++
		}
	}
	d.SDP = ours.String()
}

// asAnswer marks the peer's description as the answer to the one that we sent last.
func (s *Server) asAnswer(d *dialog, remote sdp.Remote) sdp.Remote {
	remote.Answers, _ = sdp.Parse(s.localSDP(d)) // we have written it
	return remote
}

// applyAnswer takes the answer to an offer of ours. One that cannot be served leaves the call as it was.
func (s *Server) applyAnswer(d *dialog, m sip.Message) {
	answer, err := readBody(m)
	if err != nil || answer.Description == nil {
		return
	}
	result, err := s.renegotiate(d, s.asAnswer(d, answer.Remote))
	if err == nil {
		s.reofferIfMoved(d, result.Negotiated, result.before, result.after)
	} else {
		s.Logger.Debug("an SDP answer was not taken", "session", d.Participant.Session, "error", err)
	}
	if err := s.save(d); err != nil {
		s.Logger.Debug("a dialog was not journaled", "session", d.Participant.Session, "error", err)
	}
}

// reofferIfMoved sends a re-INVITE if the answer has made the relay move an address that it had offered.
func (s *Server) reofferIfMoved(d *dialog, negotiated *sdp.Negotiated, offered, actual controller.Links) {
	for _, e := range actual.Endpoints() {
		if offered.Address(e.Floor, e.Channel) != e.Address {
			d.setLocalSDP(negotiated.Answer(actual, sdp.Grant{}).AsOffer())
			s.spawn(func() { s.refresh(d, sip.INVITE) })
			return
		}
	}
}

// withVoice settles a session's voice as G.711 if nobody has settled it yet.
func withVoice(spec *controller.Session, codecs controller.Codecs) controller.Codecs {
	if _, settled := codecs.Of("", controller.RTP); settled || !spec.Carries(controller.RTP) {
		return codecs
	}
	return append(slices.Clone(codecs), controller.Codec{Name: "PCMU/8000"})
}

// propose gives the dialog an offer for a peer that has yet to join, and returns the addresses in it.
func (s *Server) propose(d *dialog, sessionID string) (controller.Links, error) {
	session, err := s.liveSession(sessionID)
	if err != nil {
		return controller.Links{}, err
	}
	_, p, err := s.authorize(d, session.Spec)
	if err != nil {
		return controller.Links{}, err
	}
	p.Links, err = s.plane.Propose(sessionID, d.Flow.IP(), d.Flow.Transport == stack.TLS)
	if err != nil {
		return controller.Links{}, err
	}
	p.Codecs = withVoice(session.Spec, session.Codecs)
	p.Queuing = true
	p.Timestamp = true
	if d.MCPTT {
		p.Protocol = controller.ProtocolMCPTT
		p.MCPriority = sdp.MCPTTCeiling(&session.Spec.FloorRules, p.MaxPriority, p.MCPriority)
		p.MSRP = ""
		p.Streams = nil
	}
	if session.Spec.RequireEncryption && d.Flow.Transport != stack.TLS {
		p.MSRP = ""
	}
	offer := sdp.Offer(&p, true)
	s.addKeys(d, offer, session.Spec)
	d.setLocalSDP(offer)
	return p.Links, nil
}

// joinByAnswer joins the peer by the message that answers what propose has offered.
func (s *Server) joinByAnswer(d *dialog, sessionID string, m sip.Message, offered controller.Links) error {
	answer, err := readBody(m)
	if err != nil {
		return err
	}
	if answer.Description == nil {
		return errors.New("there is no SDP answer")
	}
	return control.RetryStale(func() error {
		session, err := s.liveSession(sessionID)
		if err != nil {
			return err
		}
		t := liveTarget(session)
		ref, p, err := s.newParticipant(d, t, nil)
		if err != nil {
			return err
		}
		negotiated, err := s.negotiate(d, s.asAnswer(d, answer.Remote), &t.spec, t.codecs, p)
		if err != nil {
			return err
		}
		request := t.joinRequest(negotiated.Participant)
		request.Offered = offered
		request.Keys = negotiated.Keys
		joined, err := s.join(d, ref, request)
		if err != nil {
			return err
		}
		d.offeredKeys = nil
		s.reofferIfMoved(d, negotiated, offered, joined.Server)
		s.tellOfEmergency(d)
		s.spawn(func() { s.reofferWithin(d, t.codecs) }) // others may have joined since the offer
		return nil
	})
}
