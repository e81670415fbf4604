package sip

import (
	"errors"
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/sdp"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// settle holds the peer's description against a session.
func (d *dialog) settle(remote sdp.Remote, spec *controller.Session, codecs controller.Codecs, p controller.Participant) (*sdp.Negotiated, error) {
	terms, err := remote.Negotiate(spec, codecs, p)
	if err != nil {
		return nil, err
	}
	settled := &terms.Participant
	// A direct peer that names a private address, and calls from another, is behind NAT. A proxy's address says nothing.
	if own, err := netip.ParseAddrPort(settled.MBCP); err == nil && !d.Peer.Proxied && own.Addr() != d.Flow.IP() && isPrivate(own.Addr()) {
		settled.NAT = d.Flow.IP().String()
	} else {
		settled.NAT = ""
	}
	return terms, settled.Complete(spec)
}

var carrierNAT = netip.MustParsePrefix("100.64.0.0/10")

func isPrivate(ip netip.Addr) bool {
	return ip.IsPrivate() || !ip.IsGlobalUnicast() || carrierNAT.Contains(ip)
}

// renew gives the dialog's participant a new description, and returns the relay's addresses for it.
func (d *dialog) renew(e *engine.Engine, remote sdp.Remote) (*sdp.Negotiated, controller.Links, error) {
	m, err := d.member(e, d.Seat)
	if err != nil {
		return nil, m.Server, err
	}
	spec, _, _ := e.Spec(d.Seat.Session) // it has just been found
	p := m.Participant
	p.MaxPriority = d.Seat.Ceiling
	terms, err := d.settle(remote, spec, e.Codecs(d.Seat.Session), p)
	if err != nil {
		return nil, m.Server, err
	}
	if sdp.AskedPriority(m.SDP) == sdp.AskedPriority(terms.Participant.SDP) { // then what an operator has set stands
		terms.Participant.MaxPriority = m.MaxPriority
	}
	if err := e.Update(d.Seat.Session, terms.Participant, !engine.Same(&m.Links, &terms.Participant.Links)); err != nil {
		return nil, m.Server, err
	}
	m, err = d.member(e, d.Seat)
	return terms, m.Server, err
}

// describe makes ours the description that is sent, with a version that rises when it changes (RFC 3264, section 8).
func (d *dialog) describe(ours *sdp.Description) {
	ours.ID, ours.Version = uint64(rand.Uint32()), 1
	if before, err := sdp.Parse(d.SDP); err == nil {
		if ours.ID, ours.Version = before.ID, before.Version; ours.String() != d.SDP {
			ours.Version++
		}
	}
	d.SDP = ours.String()
}

// takeAnswer applies the answer to an offer of ours. One that cannot be served leaves the call as it was.
func (s *Server) takeAnswer(d *dialog, m sip.Message) {
	answer, err := readBody(m)
	if err != nil || answer.Description == nil {
		return
	}
	err = s.do(func(e *engine.Engine) error {
		before, _ := d.member(e, d.Seat) // renew finds the same error
		terms, server, err := d.renew(e, answer.Remote)
		if err == nil {
			s.correct(d, terms, before.Server, server)
		}
		return errors.Join(err, d.save(e))
	})
	if err != nil {
		s.Logger.Debug("an SDP answer was not taken", "session", d.Seat.Session, "error", err)
	}
}

// correct offers again if the answer has made the relay move an address that it had offered.
func (s *Server) correct(d *dialog, terms *sdp.Negotiated, offered, actual controller.Links) {
	for _, e := range actual.Endpoints() {
		if offered.Address(e.Floor, e.Channel) != e.Address {
			d.describe(terms.Answer(actual, sdp.Grant{}))
			go s.refresh(d, sip.INVITE)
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
func (s *Server) propose(e *engine.Engine, d *dialog, spec *controller.Session) (controller.Links, error) {
	_, p, err := s.seatFor(e, spec, d)
	if err == nil {
		p.Links, err = e.Propose(spec.ID, d.Flow.IP(), d.Flow.Transport == stack.TLS)
	}
	if err == nil {
		p.Codecs, p.Queuing, p.Timestamp = withVoice(spec, e.Codecs(spec.ID)), true, true
		d.describe(sdp.Offer(&p, true))
	}
	return p.Links, err
}

// joinByAnswer joins the peer by the message that answers what propose has offered.
func (s *Server) joinByAnswer(d *dialog, session string, m sip.Message, offered controller.Links) error {
	answer, err := readBody(m)
	if err != nil || answer.Description == nil {
		return errors.Join(err, errors.New("there is no SDP answer"))
	}
	return s.do(func(e *engine.Engine) error {
		spec, _, err := e.Spec(session)
		if err != nil {
			return err
		}
		where, p, err := s.seatFor(e, spec, d)
		if err != nil {
			return err
		}
		terms, err := d.settle(answer.Remote, spec, e.Codecs(session), p)
		if err == nil {
			err = e.JoinAt(session, terms.Participant, offered)
		}
		if err != nil {
			return err
		}
		d.Seat = where
		s.occupy(d, where)
		joined, _ := d.member(e, where) // it has just joined
		s.correct(d, terms, offered, joined.Server)
		return d.save(e)
	})
}
