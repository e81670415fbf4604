package sip

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// What stands for a caller who asks for privacy (RFC 3323, 4.1.1.3).
var anonymous = identity{URI: "sip:anonymous@anonymous.invalid", Nick: "Anonymous"}

func (who identity) shown() identity {
	if who.Private {
		return anonymous
	}
	return who
}

func (s *Server) isReachable(invitee string) bool {
	return s.Settings.Proxy != nil || len(s.bindingsOf(invitee)) > 0 || len(s.preEstablishedOf(invitee)) > 0
}

func errUnavailable() error { return refuse(sip.StatusTemporarilyUnavailable, "nobody has answered") }

// inviteAll rings a new session's invitees, if it is to proceed. The channel gets nil once one of
// them has joined, or else why none has. A session that is only for them then ends.
func (s *Server) inviteAll(ringing context.Context, at *place, caller identity, proceed bool) <-chan error {
	outcome := make(chan error, 1)
	var (
		calls   sync.WaitGroup
		joined  atomic.Bool
		refused atomic.Pointer[error]
	)
	for _, invitee := range at.invitees {
		calls.Go(func() {
			if !proceed {
				return
			}
			if err := s.invite(ringing, &at.spec, caller, invitee); err != nil {
				refused.Store(&err)
			} else if !joined.Swap(true) {
				outcome <- nil
			}
		})
	}
	go func() {
		calls.Wait()
		s.mu.Lock()
		if giveUp := s.ringing[at.spec.ID]; giveUp != nil {
			giveUp()
		}
		delete(s.ringing, at.spec.ID)
		s.mu.Unlock()
		if joined.Load() {
			return
		}
		outcome <- *cmp.Or(refused.Load(), new(errUnavailable()))
		s.insist(func() error { return s.do(func(e *engine.Engine) error { return endIfAlone(e, at.spec.ID) }) })
	}()
	return outcome
}

func endIfAlone(e *engine.Engine, session string) error {
	spec, present, err := e.Spec(session)
	switch {
	case isGone(err):
		return nil
	case err != nil || spec.Group != "" || present > 1:
		return err
	}
	return e.End(session, controller.NobodyJoined)
}

// invite brings one user in: by a pre-established session that is free, or at each place where it
// has registered, or through the proxy. A URI that a caller names is never looked up or sent to itself.
func (s *Server) invite(ringing context.Context, spec *controller.Session, caller identity, invitee string) error {
	if s.connect(spec, caller, invitee) {
		return nil
	}
	routes := s.bindingsOf(invitee)
	if proxy := s.Settings.Proxy; proxy != nil && len(routes) == 0 {
		flow, err := stack.Resolve(ringing, *proxy)
		if err != nil {
			s.Logger.Warn("the SIP proxy cannot be found", "error", err)
			return errUnavailable()
		}
		routes = []binding{{User: identity{URI: invitee, Proxied: true}, Contact: invitee, Flow: flow}}
	}
	ringing, answered := context.WithCancel(ringing)
	var taken atomic.Bool
	results, err := make(chan error, len(routes)), errUnavailable()
	for _, route := range routes {
		go func() { results <- s.call(ringing, spec, caller, route, &taken) }()
	}
	defer answered()
	for range routes {
		if err = <-results; err == nil {
			break
		}
	}
	return err
}

// call sends one INVITE. Of one user's devices, the first to answer sets taken and joins.
func (s *Server) call(ringing context.Context, spec *controller.Session, caller identity, to binding, taken *atomic.Bool) error {
	from := caller.shown()
	if group := s.Directory().Group(spec.Group); group != nil {
		from = identity{URI: group.URI, Nick: group.Name}
	}
	r := record{
		Dialog: stack.NewUACDialog(from.Nick, from.URI, to.User.URI, to.Contact, to.Flow), Peer: to.User, Contact: s.focus(spec, to.Flow),
		Timer: sessionTimer{Seconds: seconds(s.Settings.SessionExpires), Ours: true},
	}
	r.Routes = to.Path
	draft := newDialog(r)
	var offered controller.Links
	err := s.engine.Peek(func(e *engine.Engine) (err error) {
		offered, err = s.propose(e, draft, spec)
		return err
	})
	if err != nil {
		return errUnavailable()
	}
	response, err := s.stack.Request(ringing, s.invitation(draft, caller, from), to.Flow)
	if err == nil && response.StatusCode == statusIntervalTooSmall {
		draft.Timer.Seconds, _ = interval(response, "Min-SE")
		response, err = s.stack.Request(ringing, s.invitation(draft, caller, from), to.Flow)
	}
	switch {
	case err != nil:
		return errUnavailable()
	case response.StatusCode == sip.StatusBusyHere || response.StatusCode == sip.StatusGlobalDecline:
		return refuse(response.StatusCode, "the call was not taken")
	case !response.IsSuccess():
		return errUnavailable()
	}
	draft.Confirm(response)
	draft.Peer.Private = asksForPrivacy(response)
	return s.onAccepted(newDialog(draft.record), spec, response, offered, !taken.Swap(true))
}

func (s *Server) invitation(d *dialog, caller, from identity) *sip.Request {
	request := stack.With(d.Next(sip.INVITE),
		"Contact", d.Contact, "Accept-Contact", "*;+g.poc.talkburst", "Allow", allowed, "Supported", supported,
		"Session-Expires", strconv.Itoa(d.Timer.Seconds))
	isGroup := !uri.Same(from.URI, caller.shown().URI)
	switch shown := caller.shown(); {
	case isGroup:
		stack.With(request, "P-Asserted-Identity", "<"+from.URI+">", "Referred-By", fmt.Sprintf(`"%s" <%s>`, stack.Escape(shown.Nick), shown.URI))
	case !caller.Private:
		stack.With(request, "P-Asserted-Identity", "<"+caller.URI+">")
	case s.Directory().Trusts(d.Flow.IP()) && d.Peer.Proxied: // which must take it out (RFC 3325, section 7)
		stack.With(request, "P-Asserted-Identity", "<"+caller.URI+">", "Privacy", "id")
	default:
		stack.With(request, "Privacy", "id")
	}
	stack.SetBody(request, sdpType, d.SDP)
	return request
}

// onAccepted joins an invitee. Its 2xx is acknowledged in any case, and followed by a BYE if it cannot join.
func (s *Server) onAccepted(d *dialog, spec *controller.Session, response *sip.Response, offered controller.Links, wanted bool) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	s.takeTimer(d, response)
	err := errUnavailable()
	if wanted && s.enrol(d) {
		err = s.joinByAnswer(d, spec.ID, response, offered)
	}
	_ = s.stack.Send(d.Ack(response), d.Flow) // if it is lost, the 2xx comes again
	if err == nil {
		s.arm(d)
		return nil
	}
	s.Logger.Debug("an invitee could not join", "session", spec.ID, "error", err)
	_ = s.abandon(d, controller.NeverConfirmed)        // it has most likely not been journaled
	go s.stack.Request(s.ctx, d.Next(sip.BYE), d.Flow) //nolint:errcheck // the call is over, whatever the answer
	return errUnavailable()
}
