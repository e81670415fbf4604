package sip

import (
	"context"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/sdp"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
	"github.com/talkstick/talkstick/relay/internal/srtp"
)

// This file holds the SRTP keys in our descriptions. A dialog stores only their fingerprints: the keys are the
// participant's, and go when that does.

// offerStyle is how a first offer of ours puts encryption. An invitee that refuses one is tried with the next.
type offerStyle int

const (
	keysIfWanted offerStyle = iota // RTP/AVP with a=crypto (RFC 8643)
	keysRequired                   // RTP/SAVP
	noKeys
)

// addKeys gives a first offer its keys, which the dialog holds until the peer has joined.
func (s *Server) addKeys(d *dialog, offer *sdp.Description, spec *controller.Session) {
	d.offeredKeys = nil
	if spec.RequireEncryption || d.offerStyle != noKeys && s.plane.CanEncrypt() {
		d.offeredKeys = offer.OfferKeys(spec.RequireEncryption || d.offerStyle == keysRequired)
	}
}

// localSDP returns our description as it is sent, with its keys.
func (s *Server) localSDP(d *dialog) string {
	if !sdp.HasKeys(d.SDP) {
		return d.SDP
	}
	keys := slices.Clone(d.offeredKeys)
	for _, line := range s.plane.Keys(d.ref(d.Participant)) {
		keys = append(keys, line.Ours)
	}
	ours, err := sdp.Parse(d.SDP)
	if err != nil {
		return d.SDP
	}
	ours.RevealKeys(keys)
	return ours.String()
}

// warnOfExposedKeys logs, once for a call, that whoever can read its signalling can decrypt it.
func (s *Server) warnOfExposedKeys(d *dialog, keys []srtp.Keys) {
	if len(keys) == 0 || d.Flow.Transport == stack.TLS || d.warnedOfKeys {
		return
	}
	d.warnedOfKeys = true
	s.Logger.Warn("SRTP keys were exchanged over SIP without TLS; whoever can read that can decrypt the call",
		"session", d.Participant.Session, "participant", d.Participant.Who, "from", d.Flow.IP())
}

// inviteInEachStyle sends an INVITE, and again with another offer for as long as that is what the device refuses.
// It returns the last response, and the addresses that were offered.
func (s *Server) inviteInEachStyle(
	ringing context.Context, d *dialog, spec *controller.Session, invitation func() *sip.Request,
) (response *sip.Response, offered controller.Links, err error) {
	for {
		offered, err = s.propose(d, spec.ID)
		if err != nil {
			return nil, offered, err
		}
		response, err = s.stack.Request(ringing, invitation(), d.Flow)
		if err == nil && response.StatusCode == statusIntervalTooSmall {
			d.Timer.Seconds, _ = interval(response, "Min-SE")
			response, err = s.stack.Request(ringing, invitation(), d.Flow)
		}
		if err != nil || !refusesOffer(response) || spec.RequireEncryption || d.offeredKeys == nil {
			return response, offered, err
		}
		d.offerStyle++
	}
}

func refusesOffer(response *sip.Response) bool {
	return response.StatusCode == sip.StatusNotAcceptableHere || response.StatusCode == sip.StatusGlobalNotAcceptable
}
