package signalling

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"strings"
	"sync"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/relay/handset"
	"github.com/talkstick/talkstick/relay/handset/internal/wait"
	"github.com/talkstick/talkstick/relay/internal/sdp"
	"github.com/talkstick/talkstick/relay/internal/sip/mcsip"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// SIPConfig says how to join by a SIP call.
type SIPConfig struct {
	From     string // the user's own URI
	URI      string // the group, user or session to call
	Server   string // HOST:PORT, if that is not the URI's own
	Password string // for the participant's id as the username
	Invite   []string
	// KeepFloor is for a user who talks at once. Otherwise the floor that comes with a new call is released.
	KeepFloor bool
	// CallType is an MCPTT client's session-type, or Broadcast. Without one the relay goes by what URI names.
	CallType    string
	Emergencies Emergencies
}

// userAgent places one SIP call.
type userAgent struct {
	SIPConfig
	mcptt  bool
	flow   stack.Flow
	stack  *stack.Stack
	hungUp chan error // the reason of the far end's BYE

	mu        sync.Mutex
	dialog    stack.Dialog
	contact   string
	offer     string
	emergency controller.EmergencyKind // the kind of call, as far as it is known
	over      bool                     // either end has sent BYE
}

// NewSIP checks the URIs and resolves the server. It calls nothing yet.
func NewSIP(ctx context.Context, config SIPConfig) (Signaller, error) {
	ua := &userAgent{SIPConfig: config, hungUp: make(chan error, 1)}
	for _, text := range append([]string{ua.From, ua.URI}, ua.Invite...) {
		if _, err := stack.ParseURI(text); err != nil {
			return nil, err
		}
	}
	server, _ := stack.ParseURI(ua.URI)
	if ua.Server != "" {
		given, err := stack.ParseURI("sip:" + ua.Server)
		if err != nil {
			return nil, fmt.Errorf("%q is not HOST:PORT", ua.Server)
		}
		server.Host, server.Port = given.Host, given.Port
	}
	var err error
	ua.flow, err = stack.Resolve(ctx, server)
	if err != nil {
		return nil, fmt.Errorf("cannot find %s; --sip gives the relay's address: %w", server.Host, err)
	}
	return ua, nil
}

func (ua *userAgent) IsPrivate() bool {
	return ua.flow.Transport == stack.TLS || ua.flow.IP().IsLoopback()
}

func (ua *userAgent) Host() string { return ua.flow.IP().String() }

func (ua *userAgent) Join(ctx context.Context, h *handset.Handset, config handset.Config) (err error) {
	ctx, cancel := context.WithTimeout(ctx, joinTimeout)
	defer cancel()
	own := netip.MustParseAddrPort(h.Link().RTP).Addr().String()
	ua.stack, err = stack.Listen(net.JoinHostPort(own, "0"), "", nil, stack.Config{
		Admit: ua.admit,
		Stray: ua.onStray,
		Host:  func(_, _ netip.Addr) string { return own },
		TLS:   config.TLS,
	})
	if err != nil {
		return err
	}
	ua.stack.Serve()
	if ua.flow.Transport == stack.TLS {
		config.TLS = cmp.Or(config.TLS, &tls.Config{MinVersion: tls.VersionTLS12})
	}
	codec := "PCMU/8000"
	if config.PayloadType == uint8(audio.ALaw) {
		codec = "PCMA/8000"
	}
	p := config.Participant
	p.Link = h.Link()
	p.Codecs = controller.Codecs{{Name: codec}}
	ua.mcptt = p.Protocol == controller.ProtocolMCPTT
	if ua.mcptt {
		p.MCSSRC = h.SSRC()
		p.ImplicitRequest = ua.KeepFloor
	} else {
		p.MSRP = h.Path(config.TLS != nil)
	}
	response, err := ua.invite(ctx, &p, config.SRTP)
	if err != nil {
		ua.stack.Close()
		return err
	}
	if err := ua.start(h, config, response); err != nil {
		return errors.Join(err, ua.Leave(context.WithoutCancel(ctx)))
	}
	return nil
}

// invite returns the 2xx, which it has acknowledged.
func (ua *userAgent) invite(ctx context.Context, p *controller.Participant, secure bool) (*sip.Response, error) {
	offer := sdp.Offer(p, false)
	if secure {
		offer.OfferKeys(true)
	}
	offer.ID = uint64(rand.Uint32())
	offer.Version = 1
	ua.offer = offer.String()
	back := ua.flow
	back.SIPS = back.Transport == stack.TLS && strings.HasPrefix(strings.ToLower(ua.URI), "sips:")
	contact := ua.stack.URI("handset", back)
	ua.contact = "<" + contact.String() + ">;+g.poc.talkburst"
	if ua.mcptt {
		ua.contact = "<" + contact.String() + ">" + mcsip.FeatureTags
	}
	dialog := stack.NewUACDialog(p.Nick, p.URI, ua.URI, ua.URI, ua.flow)
	var credentials []string // a header's name and value
	for challenges := 0; ; challenges++ {
		request := stack.With(dialog.Next(sip.INVITE), "Contact", ua.contact, "Allow", allowed)
		stack.With(request, credentials...)
		ua.setBody(request)
		if p.Privacy {
			stack.With(request, "Privacy", "id")
		}
		response, err := wait.UnlessDone(ctx, func() (*sip.Response, error) {
			return ua.stack.Request(ctx, request, ua.flow)
		})
		if err != nil {
			return nil, fmt.Errorf("no relay answers at %s: %w", ua.flow.Remote, err)
		}
		if response.IsSuccess() {
			dialog.Confirm(response)
			ua.mu.Lock()
			ua.dialog = dialog
			ua.settle(offer, response)
			ua.mu.Unlock()
			return response, ua.stack.Send(dialog.Ack(response), ua.flow)
		}
		if challenges == maxChallenges {
			return nil, fmt.Errorf("cannot join: %w", refusalOf(response))
		}
		credentials, err = ua.answerChallenge(request, response, p.ID)
		if err != nil {
			return nil, err
		}
	}
}

// maxChallenges allows for a nonce that has gone stale.
const maxChallenges = 2

// answerChallenge returns the name and value of the header that answers a 401 or 407 (RFC 3261, section 22).
// Any other response is a refusal.
func (ua *userAgent) answerChallenge(request *sip.Request, response *sip.Response, user string) ([]string, error) {
	challengeHeader, answerHeader := "WWW-Authenticate", "Authorization"
	if response.StatusCode == sip.StatusProxyAuthRequired {
		challengeHeader, answerHeader = "Proxy-Authenticate", "Proxy-Authorization"
	}
	challenge, err := digest.ParseChallenge(stack.Header(response, challengeHeader))
	if err != nil {
		return nil, fmt.Errorf("cannot join: %w", refusalOf(response))
	}
	if ua.Password == "" {
		return nil, fmt.Errorf("cannot join: the relay asks for the password of %s; set TALKSTICK_SIP_PASSWORD", user)
	}
	proof, err := digest.Digest(challenge, digest.Options{
		Method: string(sip.INVITE), URI: request.Recipient.String(), Username: user, Password: ua.Password,
	})
	if err != nil {
		return nil, err
	}
	return []string{answerHeader, proof.String()}, nil
}

// refusalOf prefers the text of the Warning header, in which the relay gives its reason.
func refusalOf(response *sip.Response) error {
	_, warning, _ := strings.Cut(stack.Header(response, "Warning"), `"`)
	reason := cmp.Or(strings.TrimSuffix(warning, `"`), response.Reason)
	return fmt.Errorf("%s (%d)", reason, response.StatusCode)
}

// start runs the handset with what the SDP answer has negotiated.
func (ua *userAgent) start(h *handset.Handset, config handset.Config, response *sip.Response) error {
	description, _ := readBody(response)
	answer, err := sdp.ParseRemote(description)
	if err != nil {
		return err
	}
	if answer.IsPhone() {
		return errors.New("cannot join: what has answered knows no floor control")
	}
	config.Session = controller.Session{Type: controller.Chat, FloorRules: voiceAndMessages()}
	answer.FromServer = true
	negotiated, err := answer.Negotiate(&config.Session, nil, config.Participant)
	if err != nil {
		return err
	}
	if focus := response.Contact(); focus != nil {
		sessionType := controller.SessionType(stack.Param(focus.Address.UriParams, "session"))
		config.Session.ID = focus.Address.User
		config.Session.Type = cmp.Or(sessionType, controller.Chat)
	}
	// A call asks for the floor by itself, unless it is to a chat group or rejoins a session by that session's URI.
	dialled, _ := stack.ParseURI(ua.URI)
	config.Participant.ImplicitRequest = config.Session.Type != controller.Chat && dialled.User != config.Session.ID
	if ua.mcptt != answer.IsMCPTT() {
		return errors.New("cannot join: what has answered speaks another floor control")
	}
	if ua.mcptt {
		config.Participant.MCPriority = negotiated.Participant.MCPriority
		config.Participant.ImplicitRequest = answer.AcceptsRequest()
	}
	config.Participant.MaxPriority = negotiated.Participant.MaxPriority
	config.Participant.Queuing = negotiated.Participant.Queuing
	config.KeepAlive = KeepAlive // only the relay knows whether there is a NAT between
	agreed := handset.Answer{Server: negotiated.Participant.Link, Offer: ua.offer, SDP: description}
	if err := h.Start(config, agreed); err != nil {
		return err
	}
	if config.Participant.ImplicitRequest && !ua.KeepFloor {
		_ = h.Release() // refused if it has been denied already
	}
	return nil
}
