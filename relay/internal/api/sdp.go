package api

import (
	"hash/crc32"
	"net/http"
	"net/netip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/sdp"
	"github.com/talkstick/talkstick/relay/internal/srtp"
)

// participantAnswer is the answer to a join or a change.
type participantAnswer struct {
	control.Answer
	SDPAnswer string `json:"sdp_answer,omitempty"`
}

// sdpOffer is what a call may have in place of addresses and options. The zero value is none.
type sdpOffer struct {
	remote     sdp.Remote
	negotiated *sdp.Negotiated
	isUpdate   bool
	isRepeat   bool // of the offer that the participant has
}

func readOffer(r *http.Request, text string) (*sdpOffer, error) {
	if text == "" {
		return new(sdpOffer), nil
	}
	remote, err := sdp.ParseRemote(text)
	if err != nil {
		return nil, &controller.FieldError{Field: "sdp", Problem: err.Error()}
	}
	// The caller speaks for the participant as a trusted proxy does. On the data folder it has no address.
	from, _ := netip.ParseAddrPort(r.RemoteAddr)
	remote.Source = from.Addr().Unmap()
	return &sdpOffer{remote: remote}, nil
}

// negotiate returns p with what the offer says, and what of the session that rests on.
func (o *sdpOffer) negotiate(
	plane control.Plane, session string, p controller.Participant,
) (controller.Participant, control.Basis, error) {
	if o.remote.Description == nil {
		return p, control.Basis{}, nil
	}
	info, err := plane.Session(session)
	if err != nil {
		return p, control.Basis{}, err
	}
	o.remote.PlainOnly = len(p.SRTP) == 0 && !plane.CanEncrypt()
	o.remote.SSRCInUse = func(ssrc uint32) bool {
		return plane.SSRCInUse(control.Ref{Session: session, Who: p.ID}, ssrc)
	}
	o.remote.MayRequest = info.Spec.Type != controller.Chat
	if o.isUpdate {
		o.remote.MayRequest = info.Emergency.Of(p.URI) != ""
	}
	o.negotiated, err = o.remote.Negotiate(info.Spec, info.Codecs, p)
	if err != nil {
		return p, control.Basis{}, &controller.FieldError{Field: "sdp", Problem: err.Error()}
	}
	o.isRepeat = o.negotiated.Participant.SDP == p.SDP
	return o.negotiated.Participant, control.Basis{Codecs: &info.Codecs}, nil
}

// keys returns those that negotiate has found in the offer.
func (o *sdpOffer) keys() []srtp.Keys {
	if o.negotiated == nil {
		return nil
	}
	return o.negotiated.Keys
}

// upgrade asks for the floor on behalf of an MCPTT client in an emergency whose new offer has mc_implicit_request.
func (o *sdpOffer) upgrade(r *http.Request, plane control.Plane, answer *control.Answer) error {
	who := participantOf(r)
	if o.negotiated == nil || o.isRepeat || !o.remote.IsMCPTT() || !o.negotiated.Participant.ImplicitRequest {
		return nil
	}
	info, err := plane.Session(who.Session)
	kind := info.Emergency.Of(answer.URI)
	if kind == "" { // it has just been ended, and the client will ask by itself
		return err
	}
	request := control.StartEmergency{Ref: who, Kind: kind, RequestsFloor: true}
	if !answer.StartsEmergencies() { // its alarm was raised for it
		request.By = callerOf(r)
	}
	if err := plane.StartEmergency(r.Context(), request); err != nil {
		return err
	}
	m, err := plane.Member(who)
	answer.MemberView = m
	answer.Granted = m.State == controller.Permitted && m.GrantedInAnswer
	return err
}

// answer is the same for the same offer. It takes the offer's version, and so a new one for each new offer.
func (o *sdpOffer) answer(session string, answer control.Answer) participantAnswer {
	if o.negotiated == nil {
		return participantAnswer{Answer: answer}
	}
	o.negotiated.Keys = answer.Keys
	ours := o.negotiated.Answer(answer.Server, sdp.Grant{Granted: answer.Granted, Preload: answer.Preload})
	ours.ID = uint64(crc32.ChecksumIEEE([]byte(session + "/" + answer.ID)))
	ours.Version = o.remote.Version
	return participantAnswer{answer, ours.String()}
}
