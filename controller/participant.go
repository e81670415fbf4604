package controller

import (
	"cmp"
	"net/netip"

	"github.com/talkstick/talkstick/controller/mbcp"
)

// Protocol is the dialect that a participant speaks.
type Protocol string

// A TBCP peer is sent nothing that PoC 1.0 does not know.
const (
	ProtocolMBCP Protocol = "mbcp"
	ProtocolTBCP Protocol = "tbcp"
	// ProtocolDTMF is a plain phone's. The relay speaks MBCP on its behalf.
	ProtocolDTMF Protocol = "dtmf"
	// ProtocolMCPTT is 3GPP's floor control. It takes the place of MBCP, at the address given for that.
	ProtocolMCPTT Protocol = "mcptt"
)

// Participant describes someone who joins a session.
type Participant struct {
	ID   string `json:"id"`
	URI  string `json:"uri"`
	Nick string `json:"nick,omitempty"`
	Links
	// NAT is the public IP of a participant whose own addresses cannot be reached.
	// Its ports are then learned from its first packets.
	NAT     string `json:"nat,omitempty"`
	MaxSize int64  `json:"max_size,omitempty"` // the largest MSRP message it takes; 0 is any
	// AcceptTypes lists the types of MSRP message that it takes, as in SDP's accept-types; empty is any.
	AcceptTypes string `json:"accept_types,omitempty"`
	// MSRPHost is the IP of a participant that waits for the relay to connect, at the port of its path.
	MSRPHost string `json:"msrp_host,omitempty"`

	Protocol      Protocol      `json:"protocol"`
	Queuing       bool          `json:"queuing"`
	MaxPriority   mbcp.Priority `json:"max_priority"` // 0 is listen only; the HTTP API's default is 1
	Timestamp     bool          `json:"timestamp"`
	Privacy       bool          `json:"privacy"`
	Distinguished bool          `json:"distinguished"`
	Hold          bool          `json:"hold"`
	Rights
	MCPTTOptions

	ImplicitRequest  bool          `json:"implicit_request"`
	ImplicitPriority mbcp.Priority `json:"implicit_priority,omitempty"`
	GrantedInAnswer  bool          `json:"tb_granted,omitempty"`  // the join's answer stands for the first Granted
	LocalGrant       bool          `json:"local_grant,omitempty"` // it talks without waiting for Granted
	Preload          int           `json:"preload,omitempty"`     // packets it may send before anyone has joined

	// Trunk names a Participating Function. Of the participants that share one,
	// a single one is sent each RTP packet (Media Traffic Optimisation).
	Trunk string `json:"trunk,omitempty"`
	// PreEstablished is for a participating session: calls come and go by Connect and Disconnect.
	PreEstablished bool `json:"pre_established,omitempty"`
	// Unconfirmed is for a controlling session: a Participating Function has joined on behalf of a handset that
	// has yet to accept the call. Early media waits for that function's Ack of Connect.
	Unconfirmed bool `json:"unconfirmed,omitempty"`

	Codecs          Codecs `json:"codecs,omitempty"`
	DTMFPayloadType *uint8 `json:"dtmf_payload_type,omitempty"` // a plain phone's number for RFC 4733 events
	// PayloadAliases are further numbers under which it may send.
	PayloadAliases []PayloadAlias `json:"payload_aliases,omitempty"`
	// SDP is the participant's own description, if the fields above came from one. CallID is its SIP dialog's.
	SDP    string `json:"sdp,omitempty"`
	CallID string `json:"call_id,omitempty"`
	// SignalledFrom is the IP that its SDP came from. Its media may come from there, or from the host in that SDP.
	SignalledFrom string `json:"signalled_from,omitempty"`
	// Asymmetric says that it listens at the addresses in its SDP, wherever its own packets come from.
	Asymmetric bool `json:"asymmetric,omitempty"`
	// SRTP lists the lines of its SDP that are encrypted. Their keys are in no event.
	SRTP []SecureLine `json:"srtp,omitempty"`
	// Browser is set for one that takes part by WebRTC: "member", or "dispatcher" if it is there by that role and
	// need be no member. Its addresses are then within the relay, and SignalledFrom is where it is.
	Browser string `json:"browser,omitempty"`
}

// SecureLine is an m= line whose packets go as SRTP and SRTCP. A plain phone's RTCP belongs to its line for RTP.
type SecureLine struct {
	Floor   string `json:"floor,omitempty"`
	Channel string `json:"channel"`
	Suite   string `json:"suite"`
}

// Member is a participant with what the relay has added to it.
type Member struct {
	Participant
	Server  Links  `json:"server"`            // where it sends to
	Learned *Links `json:"learned,omitempty"` // where its packets come from, if the relay had to learn that
	// LearnedSSRC is that of the voice by which its address was learned. After a restart it tells the stream apart.
	LearnedSSRC *uint32 `json:"learned_ssrc,omitempty"`
	// MediaFault says why none of its media is getting in: NoMedia, ForeignHost, AmbiguousSource or Undecryptable.
	MediaFault Cause `json:"media_fault,omitempty"`
	// Connect is set on an upstream leg, to describe its call to a pre-established session.
	Connect *mbcp.Connect `json:"connect,omitempty"`
	// Bridged says that its addresses are those of another session on the same relay.
	Bridged bool `json:"bridged,omitempty"`
	// KeyID names the secret stream that holds its SRTP keys. It says nothing of them.
	KeyID string `json:"key_id,omitempty"`
}

// Reach returns the address that a channel's traffic goes to, or "" while there is none.
func (m *Member) Reach(floor, channel string) string {
	if given := m.Address(floor, channel); m.Asymmetric && !isWithheld(given) {
		return given
	}
	return m.Source(floor, channel)
}

// Source returns the address that a channel's traffic comes from, or "" while that is not known.
func (m *Member) Source(floor, channel string) string {
	given := m.Address(floor, channel)
	switch {
	case channel == MSRP:
		return given
	case m.Learned != nil && m.Learned.Address(floor, channel) != "":
		return m.Learned.Address(floor, channel)
	case m.NAT != "" || isWithheld(given):
		return ""
	}
	return given
}

// Complete fills in the defaults and checks that p can take part in s.
func (p *Participant) Complete(s *Session) error {
	p.Protocol = cmp.Or(p.Protocol, ProtocolMBCP)
	if err := p.checkIdentity(); err != nil {
		return err
	}
	if err := checkOneOf("protocol", p.Protocol, ProtocolMBCP, ProtocolTBCP, ProtocolDTMF, ProtocolMCPTT); err != nil {
		return err
	}
	if err := p.checkMCPTT(s); err != nil {
		return err
	}
	if err := p.check(s, p.SDP != ""); err != nil {
		return err
	}
	if err := p.Codecs.check(s); err != nil {
		return err
	}
	if err := checkPayloadAliases(p.PayloadAliases); err != nil {
		return err
	}
	if err := p.checkMessaging(); err != nil {
		return err
	}
	if err := checkText("call_id", p.CallID); err != nil {
		return err
	}
	if err := p.checkPhone(s); err != nil {
		return err
	}
	if ip, err := netip.ParseAddr(p.NAT); p.NAT != "" && (err != nil || !isHost(ip)) {
		return fieldErrorf("nat", "%.80q is not a host's IP address", p.NAT)
	}
	if ip, err := netip.ParseAddr(p.SignalledFrom); p.SignalledFrom != "" && (err != nil || !isHost(ip)) {
		return fieldErrorf("signalled_from", "%.80q is not a host's IP address", p.SignalledFrom)
	}
	switch {
	case p.MaxPriority > mbcp.PriorityPreemptive:
		return fieldErrorf("max_priority", "must be from 0 (listen only) to 3 (pre-emptive)")
	case p.ImplicitPriority > mbcp.PriorityPreemptive:
		return fieldErrorf("implicit_priority", "must be from 1 (normal) to 3 (pre-emptive)")
	case p.MaxSize < 0:
		return fieldErrorf("max_size", "must not be negative")
	case p.Preload < 0:
		return fieldErrorf("preload", "must not be negative")
	case p.PreEstablished && s.Role == Controlling:
		return fieldErrorf("pre_established", "needs a session whose role is participating")
	case p.Trunk != "":
		return p.checkTrunk(s)
	}
	return nil
}

func (p *Participant) checkIdentity() error {
	if err := checkID("id", p.ID); err != nil {
		return err
	}
	if err := checkURI("uri", p.URI); err != nil {
		return err
	}
	return checkText("nick", p.Nick)
}

// checkPhone limits a plain phone to what it can do: one stream of voice, and no request but by its keys.
func (p *Participant) checkPhone(s *Session) error {
	switch {
	case p.Protocol != ProtocolDTMF:
	case s.Role != Controlling || !s.Carries(RTP) || p.RTP == "" || p.MSRP != "" || len(p.Streams)+len(p.Floors) > 0:
		return fieldErrorf("protocol",
			"dtmf takes the first stream of a controlling session's first floor, and nothing else")
	case p.ImplicitRequest || p.LocalGrant || p.Trunk != "":
		return fieldErrorf("protocol", "dtmf goes with none of implicit_request, local_grant and trunk")
	case p.DTMFPayloadType != nil && *p.DTMFPayloadType > 127:
		return fieldErrorf("dtmf_payload_type", "must be from 0 to 127")
	}
	return nil
}

// checkTrunk refuses a trunk in 1-many-1, where its far end would fan out what one person may hear.
func (p *Participant) checkTrunk(s *Session) error {
	for _, e := range p.Endpoints() {
		if s.Rules(e.Floor).Topology == OneManyOne {
			return fieldErrorf("trunk", "cannot be used on a 1-many-1 floor")
		}
	}
	return checkID("trunk", p.Trunk)
}
