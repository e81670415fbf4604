package terminal

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/xml"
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
	"github.com/talkstick/talkstick/relay/internal/sdp"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// Dial says how to join by SIP instead of the API.
type Dial struct {
	URI      string // the group, user or session to call
	Server   string // HOST:PORT, if that is not the URI's own
	Password string // for the participant's id as the username
	Invite   []string
}

// sipLine joins by a SIP call.
type sipLine struct {
	Dial
	flow   stack.Flow
	stack  *stack.Stack
	talks  bool // at once, so that it can use the floor that comes with a call
	hungUp chan error

	mu      sync.Mutex
	dialog  stack.Dialog
	contact string
	offer   string
	over    bool
}

func newSIPLine(ctx context.Context, o Options) (*sipLine, error) {
	l := &sipLine{Dial: o.Dial, hungUp: make(chan error, 1), talks: o.sends() && !o.wantsScreen()}
	for _, text := range append([]string{o.Participant.URI, l.URI}, l.Invite...) {
		if _, err := stack.ParseURI(text); err != nil {
			return nil, err
		}
	}
	server, _ := stack.ParseURI(l.URI)
	if l.Server != "" {
		given, err := stack.ParseURI("sip:" + l.Server)
		if err != nil {
			return nil, fmt.Errorf("%q is not HOST:PORT", l.Server)
		}
		server.Host, server.Port = given.Host, given.Port
	}
	var err error
	if l.flow, err = stack.Resolve(ctx, server); err != nil {
		return nil, fmt.Errorf("cannot find %s; --sip gives the relay's address: %w", server.Host, err)
	}
	return l, nil
}

func (l *sipLine) host() string { return l.flow.IP().String() }

func (l *sipLine) join(ctx context.Context, h *handset.Handset, config handset.Config) (err error) {
	ctx, cancel := context.WithTimeout(ctx, joinTimeout)
	defer cancel()
	own := netip.MustParseAddrPort(h.Link().RTP).Addr().String()
	l.stack, err = stack.Listen(net.JoinHostPort(own, "0"), "", nil, stack.Config{
		Admit: l.admit, Stray: l.onStray, Host: func(_, _ netip.Addr) string { return own }, TLS: config.TLS,
	})
	if err != nil {
		return err
	}
	l.stack.Serve()
	if l.flow.Transport == stack.TLS {
		config.TLS = cmp.Or(config.TLS, &tls.Config{MinVersion: tls.VersionTLS12})
	}
	p, codec := config.Participant, "PCMU/8000"
	if config.PayloadType == uint8(audio.ALaw) {
		codec = "PCMA/8000"
	}
	p.Link, p.Codecs = h.Link(), controller.Codecs{{Name: codec}}
	p.MSRP = h.Path(config.TLS != nil)
	response, err := l.invite(ctx, &p)
	if err != nil {
		l.stack.Close()
		return err
	}
	if err = l.start(h, config, response); err != nil {
		return errors.Join(err, l.leave(context.WithoutCancel(ctx)))
	}
	return nil
}

// invite returns the 2xx, which it has acknowledged.
func (l *sipLine) invite(ctx context.Context, p *controller.Participant) (*sip.Response, error) {
	offer, contact := sdp.Offer(p, false), l.stack.URI("handset", l.flow)
	offer.ID, offer.Version = uint64(rand.Uint32()), 1
	d, credentials := stack.NewUACDialog(p.Nick, p.URI, l.URI, l.URI, l.flow), [2]string{}
	l.offer, l.contact = offer.String(), "<"+contact.String()+">;+g.poc.talkburst"
	for challenges := 0; ; challenges++ {
		request := stack.With(d.Next(sip.INVITE), "Contact", l.contact, "Accept-Contact", "*;+g.poc.talkburst", "Allow", allowed, credentials[0], credentials[1])
		if l.setBody(request); p.Privacy {
			stack.With(request, "Privacy", "id")
		}
		response, err := unlessDone(ctx, func() (*sip.Response, error) { return l.stack.Request(ctx, request, l.flow) })
		if err != nil {
			return nil, fmt.Errorf("no relay answers at %s: %w", l.flow.Remote, err)
		}
		if response.IsSuccess() {
			d.Confirm(response)
			l.mu.Lock()
			l.dialog = d
			l.mu.Unlock()
			return response, l.stack.Send(d.Ack(response), l.flow)
		}
		asks, answers := "WWW-Authenticate", "Authorization"
		if response.StatusCode == sip.StatusProxyAuthRequired {
			asks, answers = "Proxy-Authenticate", "Proxy-Authorization"
		}
		challenge, err := digest.ParseChallenge(stack.Header(response, asks))
		switch {
		case err != nil || challenges > 1:
			_, reason, _ := strings.Cut(stack.Header(response, "Warning"), `"`)
			return nil, fmt.Errorf("cannot join: %s (%d)", cmp.Or(strings.TrimSuffix(reason, `"`), response.Reason), response.StatusCode)
		case l.Password == "":
			return nil, fmt.Errorf("cannot join: the relay asks for the password of %s; set TALKSTICK_SIP_PASSWORD", p.ID)
		}
		proof, err := digest.Digest(challenge, digest.Options{Method: string(sip.INVITE), URI: request.Recipient.String(), Username: p.ID, Password: l.Password})
		if err != nil {
			return nil, err
		}
		credentials = [2]string{answers, proof.String()}
	}
}

func (l *sipLine) setBody(request *sip.Request) {
	if len(l.Invite) == 0 {
		stack.SetBody(request, sdpType, l.offer)
		return
	}
	var entries strings.Builder
	for _, invitee := range l.Invite {
		entries.WriteString(`<entry uri="`)
		_ = xml.EscapeText(&entries, []byte(invitee)) // a Builder takes everything
		entries.WriteString(`"/>`)
	}
	stack.SetBody(stack.With(request, "Require", "recipient-list-invite"), "multipart/mixed;boundary=part", strings.Join([]string{
		"--part", "Content-Type: " + sdpType, "", l.offer,
		"--part", "Content-Type: application/resource-lists+xml", "Content-Disposition: recipient-list", "",
		`<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>` + entries.String() + "</list></resource-lists>",
		"--part--", "",
	}, "\r\n"))
}

// start runs the handset on the answer's terms.
func (l *sipLine) start(h *handset.Handset, config handset.Config, response *sip.Response) error {
	answer, err := sdp.ParseRemote(string(response.Body()))
	if err != nil {
		return err
	}
	if answer.IsPhone() {
		return errors.New("cannot join: what has answered knows no floor control")
	}
	config.Session = controller.Session{Type: controller.Chat, FloorRules: controller.FloorRules{Media: []string{controller.RTP, controller.MSRP}}}
	terms, err := answer.Negotiate(&config.Session, nil, config.Participant)
	if err != nil {
		return err
	}
	if focus := response.Contact(); focus != nil {
		config.Session.ID, config.Session.Type = focus.Address.User, cmp.Or(controller.SessionType(stack.Param(focus.Address.UriParams, "session")), controller.Chat)
	}
	dialled, _ := stack.ParseURI(l.URI)
	config.Participant.ImplicitRequest = config.Session.Type != controller.Chat && dialled.User != config.Session.ID
	config.Participant.MaxPriority, config.Participant.Queuing = terms.Participant.MaxPriority, terms.Participant.Queuing
	config.KeepAlive = keepAlive // only the relay knows whether there is a NAT between
	if err := h.Start(config, handset.Answer{Server: terms.Participant.Link}); err != nil {
		return err
	}
	if config.Participant.ImplicitRequest && !l.talks {
		_ = h.Release() // refused if it has been denied already
	}
	return nil
}
