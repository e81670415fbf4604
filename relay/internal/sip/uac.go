package sip

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/admission"
	"github.com/talkstick/talkstick/relay/internal/control"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// This file holds the calling side of a dialog: the INVITEs by which the relay brings a session's invitees in.

func (s *Server) isReachable(invitee string) bool {
	return s.Settings.Proxy != nil || len(s.registrar.bindingsOf(invitee)) > 0 ||
		len(s.preEstablishedOf(invitee)) > 0 || s.mcpttUser(invitee).latestClient() != nil
}

// Ring rings the invitees of a group's session that has just been opened by a caller who does not use SIP.
func (s *Server) Ring(t admission.Target, caller *controller.Participant) {
	s.inviteAll(&target{spec: t.Spec, invitees: t.Invitees}, identity{URI: caller.URI, Nick: caller.Nick})
}

// inviteAll rings the invitees of a session that has just been opened. The channel gets nil once one of
// them has joined, or else why none has; a session that is only for them then ends. With no invitees it is nil.
func (s *Server) inviteAll(t *target, caller identity) <-chan error {
	if len(t.invitees) == 0 || s.isRinging(t.spec.ID) { // for an earlier caller of a group that is in an emergency
		return nil
	}
	outcome := make(chan error, 1)
	ringing, stopRinging := s.startRinging(t.spec.ID)
	s.spawn(func() {
		results := make(chan error, len(t.invitees))
		for _, invitee := range t.invitees {
			s.spawnFor(results, func() error { return s.callUser(ringing, t, caller, invitee) })
		}
		var (
			joined      bool
			lastRefusal error
		)
		for range t.invitees {
			if err := <-results; err != nil {
				lastRefusal = err
			} else if !joined {
				joined = true
				outcome <- nil
			}
		}
		stopRinging()
		if !joined {
			outcome <- lastRefusal
			s.retryThroughOutage(func() error { return s.endIfAlone(&t.spec) })
		}
		s.tellGroupOfEmergency(t.spec.Group)
	})
	return outcome
}

// spawnFor runs an invitation in the background. Results, which must have room, gets one error even after Close.
func (s *Server) spawnFor(results chan<- error, invite func() error) {
	if started := s.spawn(func() { results <- invite() }); !started {
		results <- stack.ErrClosed
	}
}

// startRinging returns the context of a session's invitations. It ends after the ring time, or with the session.
func (s *Server) startRinging(sessionID string) (ringing context.Context, stop func()) {
	ringing, cancel := context.WithTimeout(s.ctx, s.Settings.RingTime.Value())
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ringing[sessionID] = cancel
	return ringing, func() {
		cancel()
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.ringing, sessionID)
	}
}

func (s *Server) isRinging(sessionID string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.ringing[sessionID] != nil
}

// endIfAlone ends a 1-1 or ad-hoc session that has only its caller. A group's stays, since members may yet call in.
func (s *Server) endIfAlone(spec *controller.Session) error {
	if spec.Group != "" {
		return nil
	}
	err := s.plane.End(s.ctx, control.End{Session: spec.ID, Cause: controller.NobodyJoined, Quorum: 2})
	if control.IsGone(err) {
		return nil
	}
	return err
}

// inviteUser brings one user in: by a pre-established session that is free, or else by ringing all its devices.
func (s *Server) inviteUser(ringing context.Context, t *target, caller identity, invitee string) error {
	if connected := s.connectInvitee(t.spec.ID, caller, invitee); connected {
		return nil
	}
	devices, err := s.devicesToRing(ringing, &t.spec, invitee)
	if err != nil {
		return err
	}
	ringing, cancelOthers := context.WithCancel(ringing)
	defer cancelOthers()
	var taken atomic.Bool
	results := make(chan error, len(devices))
	for _, device := range devices {
		s.spawnFor(results, func() error { return s.inviteDevice(ringing, t, caller, device, &taken) })
	}
	err = errNobodyAnswered()
	for range devices {
		err = <-results
		if err == nil {
			break
		}
	}
	return err
}

// devicesOf returns where to ring a user: at each contact that it has registered, or else through the proxy.
// A URI that a caller names is never itself looked up or sent to.
func (s *Server) devicesOf(ctx context.Context, invitee string) []binding {
	if devices := s.withClients(ctx, invitee, s.registrar.bindingsOf(invitee)); len(devices) > 0 {
		return devices
	}
	return s.throughProxy(ctx, invitee)
}

// throughProxy returns the one device that stands for whatever the proxy rings, or none.
func (s *Server) throughProxy(ctx context.Context, invitee string) []binding {
	if s.Settings.Proxy == nil {
		return nil
	}
	flow, err := stack.Resolve(ctx, *s.Settings.Proxy)
	if err != nil {
		s.Logger.Warn("the SIP proxy cannot be found", "error", err)
		return nil
	}
	flow.Relayed = true
	return []binding{{User: identity{URI: invitee, Proxied: true}, Contact: invitee, Flow: flow}}
}

// inviteDevice sends one INVITE. Of one user's devices, the first to answer sets taken and joins.
func (s *Server) inviteDevice(
	ringing context.Context, t *target, caller identity, to binding, taken *atomic.Bool,
) error {
	spec := &t.spec
	from := caller.shown()
	if group := s.Directory().Group(spec.Group); group != nil {
		from = identity{URI: group.URI, Nick: group.Name}
	}
	to.Flow.SIPS = to.Flow.Transport == stack.TLS && strings.HasPrefix(to.Contact, "sips:")
	early := newDialog(record{
		Dialog: stack.NewUACDialog(from.Nick, from.URI, to.User.URI, to.Contact, to.Flow),
		Peer:   to.User,
		MCPTT:  to.MCPTT,
		Timer:  sessionTimer{Seconds: seconds(s.Settings.SessionExpires), Ours: true},
	})
	early.Routes = to.Path
	early.Contact = s.focusContact(spec, early)
	invitation := func() *sip.Request { return s.invitation(early, t, caller, from) }
	response, offered, err := s.inviteInEachStyle(ringing, early, spec, invitation)
	s.sentInvites.add(early.record, response)
	switch {
	case err != nil:
		return errNobodyAnswered()
	case response.StatusCode == sip.StatusBusyHere || response.StatusCode == sip.StatusGlobalDecline:
		return refuse(response.StatusCode, "the call was not taken")
	case !response.IsSuccess():
		return errNobodyAnswered()
	}
	early.Confirm(response)
	early.Peer.Private = asksForPrivacy(response)
	d := newDialog(early.record) // whose key has the peer's tag
	d.offeredKeys = early.offeredKeys
	isFirst := !taken.Swap(true)
	return s.onAccepted(d, spec.ID, response, offered, isFirst)
}

// invitation returns an INVITE on a caller's behalf. From is the group, or the caller as it may be shown.
func (s *Server) invitation(d *dialog, t *target, caller, from identity) *sip.Request {
	request := stack.With(d.Next(sip.INVITE),
		"Contact", d.Contact,
		"Allow", allowed,
		"Supported", supported,
		"Session-Expires", strconv.Itoa(d.Timer.Seconds))
	shown := caller.shown()
	isGroup := !uri.Same(from.URI, shown.URI)
	switch {
	case isGroup:
		referrer := fmt.Sprintf(`"%s" <%s>`, stack.Escape(shown.Nick), shown.URI)
		stack.With(request, "P-Asserted-Identity", "<"+from.URI+">", "Referred-By", referrer)
	case !caller.Private:
		stack.With(request, "P-Asserted-Identity", "<"+caller.URI+">")
	case s.Directory().Trusts(d.Flow.IP()) && d.Peer.Proxied: // the proxy must remove it (RFC 3325, section 7)
		stack.With(request, "P-Asserted-Identity", "<"+caller.URI+">", "Privacy", "id")
	default:
		stack.With(request, "Privacy", "id")
	}
	if d.MCPTT {
		s.describeInvitation(d, request, t, caller)
		return request
	}
	stack.SetBody(request, sdpType, s.localSDP(d))
	return stack.With(request, "Accept-Contact", "*;+g.poc.talkburst")
}

// onAccepted joins an invitee's device, if it is the first of that user's to answer. Its 2xx is acknowledged
// in any case, and followed by a BYE if it does not join.
func (s *Server) onAccepted(
	d *dialog, sessionID string, response *sip.Response, offered controller.Links, isFirst bool,
) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.Timer.follow(response, s.Settings)
	err := errors.New("another device has answered first")
	if isFirst {
		err = s.joinInvitee(d, sessionID, response, offered)
	}
	flow := s.flow(d)
	_ = s.stack.Send(d.Ack(response), flow) // if it is lost, the 2xx comes again
	if err != nil {
		s.Logger.Debug("an invitee could not join", "session", sessionID, "error", err)
		_ = s.endWithoutBye(d, controller.NeverConfirmed) // it has most likely not been journaled
		s.stack.RequestInBackground(d.bye(controller.NeverConfirmed), flow)
		return errNobodyAnswered()
	}
	s.startSessionTimer(d)
	return nil
}

func (s *Server) joinInvitee(d *dialog, sessionID string, response *sip.Response, offered controller.Links) error {
	if added := s.add(d); !added {
		return errors.New("the relay has that call already, or as many as it takes")
	}
	return s.joinByAnswer(d, sessionID, response, offered)
}
