package api

import (
	"hash/crc32"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/sdp"
)

// seated is the answer to a join or a change.
type seated struct {
	engine.Answer
	SDPAnswer string `json:"sdp_answer,omitempty"`
}

// offer is the SDP offer that a call may have in place of addresses and options. The zero value is none.
type offer struct {
	remote sdp.Remote
	terms  *sdp.Negotiated
}

func readOffer(text string) (o offer, err error) {
	if text != "" {
		o.remote, err = sdp.ParseRemote(text)
	}
	return o, asField(err)
}

func asField(err error) error {
	if err == nil {
		return nil
	}
	return &controller.FieldError{Field: "sdp", Problem: err.Error()}
}

// apply returns p with what the offer says.
func (o *offer) apply(e *engine.Engine, session string, p controller.Participant) (controller.Participant, error) {
	if o.remote.Description == nil {
		return p, nil
	}
	spec, _, err := e.Spec(session)
	if err != nil {
		return p, err
	}
	if o.terms, err = o.remote.Negotiate(spec, e.Codecs(session), p); err != nil {
		return p, asField(err)
	}
	return o.terms.Participant, nil
}

// answer is the same for the same offer. It takes the offer's version, and so a new one for each new offer.
func (o *offer) answer(e *engine.Engine, session, who string) (s seated, err error) {
	if s.Answer, err = e.Answer(session, who); err == nil && o.terms != nil {
		ours := o.terms.Answer(s.Server, sdp.Grant{Granted: s.Granted, Preload: s.Preload})
		ours.ID, ours.Version = uint64(crc32.ChecksumIEEE([]byte(session+"/"+who))), o.remote.Version
		s.SDPAnswer = ours.String()
	}
	return s, err
}
