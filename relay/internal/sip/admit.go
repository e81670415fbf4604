package sip

import (
	"fmt"
	"net/netip"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/relay/internal/sip/mcsip"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// The values of Allow, Supported and Accept.
const (
	allowed   = "INVITE, ACK, CANCEL, BYE, UPDATE, INFO, REFER, OPTIONS, REGISTER, PUBLISH, SUBSCRIBE, MESSAGE"
	supported = "timer, recipient-list-invite, multiple-refer, norefersub, path, pref, resource-priority"
	accepted  = "application/sdp, multipart/mixed, application/resource-lists+xml, " +
		"application/dtmf-relay, application/dtmf, audio/telephone-event, " + mcsip.InfoType
)

// needsIdentity holds the requests that begin something.
var needsIdentity = []sip.RequestMethod{sip.INVITE, sip.REGISTER, sip.PUBLISH, sip.SUBSCRIBE, sip.MESSAGE}

// errMerged refuses the second copy of a request that a proxy has forked (RFC 3261, 8.2.2.2).
var errMerged = refuse(sip.StatusLoopDetected, "that request has already come by another way")

// admit decides whether a request is given a transaction and a handler, and waits for no journal.
// A request within a dialog needs no credentials: it has to know our tag, which is random.
func (s *Server) admit(in *stack.Incoming) (handle func()) {
	d := s.find(in.CallID().Value(), stack.Param(in.From().Params, "tag"))
	tag := stack.Param(in.To().Params, "tag")
	subscriber := s.mcpttUsers.subscriber(tag)
	inDialog := d != nil && tag == d.tag
	repeatedInvite := d != nil && tag == "" && in.IsInvite() && in.Flow.IP() == d.source
	switch {
	case inDialog && in.IsAck():
		return func() { s.onAck(d, in) }
	case in.IsAck():
		return nil
	case inDialog && !in.IsCancel():
		return s.handler(in, func() error { return s.onRequestInDialog(d, in) })
	case subscriber != "" && in.Method == sip.SUBSCRIBE:
		return s.handler(in, func() error { return s.onResubscribe(in, subscriber) })
	case in.Merged:
		s.answerUnauthenticated(in, func() *sip.Response { return s.refusalResponse(in, errMerged) })
		return nil
	case repeatedInvite && d.inviteLost && in.Flow.Transport == stack.UDP:
		return nil // that dialog is being ended, and the next retransmission starts afresh
	case repeatedInvite:
		return s.handler(in, func() error { return s.onRepeatedInvite(d, in) })
	case tag != "" || !slices.Contains(needsIdentity, in.Method):
		s.answerUnauthenticated(in, func() *sip.Response { return s.answerOutsideDialog(in) })
		return nil
	}
	who, err := s.identify(in)
	switch {
	case err != nil:
		s.answerUnauthenticated(in, func() *sip.Response { return s.refusalResponse(in, err) })
		return nil
	case in.IsInvite():
		return s.inviteHandler(in, who)
	case in.Method == sip.PUBLISH:
		return s.handler(in, func() error { return s.onPublish(in, who) })
	case in.Method == sip.SUBSCRIBE:
		return s.handler(in, func() error { return s.onSubscribe(in, who) })
	case in.Method == sip.MESSAGE:
		return s.handler(in, func() error { return s.onMessage(in, who) })
	}
	return s.handler(in, func() error { return s.onRegister(in, who) })
}

// handler returns a function that serves a request, and refuses it if that fails. A serve that succeeds has answered.
func (s *Server) handler(in *stack.Incoming, serve func() error) func() {
	return func() {
		if err := serveGuarded(in, serve); err != nil {
			in.Respond(s.refusalResponse(in, err))
		}
	}
}

// serveGuarded turns a panic into an error, so that a fault costs only its own request.
func serveGuarded(in *stack.Incoming, serve func() error) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("%v\n%s", p, debug.Stack())
		}
	}()
	if err := checkRequired(in); err != nil {
		return err
	}
	return serve()
}

// checkRequired refuses a request that requires an extension which is not supported (RFC 3261, 8.2.2.3).
func checkRequired(in *stack.Incoming) error {
	unknown := slices.DeleteFunc(stack.List(in.Request, "Require"), func(option string) bool {
		return slices.Contains(strings.Split(supported, ", "), strings.ToLower(option))
	})
	if len(unknown) > 0 {
		return refuse(sip.StatusBadExtension, "a required extension is not supported").
			with("Unsupported", strings.Join(unknown, ", "))
	}
	return nil
}

// answerUnauthenticated sends an answer if the rate allows. Over a connection, where nobody
// repeats a request and no address can be forged, the sender is otherwise told to wait.
func (s *Server) answerUnauthenticated(in *stack.Incoming, answer func() *sip.Response) {
	if allowed := s.allowAnswer(in.Flow.IP()); allowed {
		in.RespondStateless(answer())
	} else if in.Flow.Transport != stack.UDP {
		in.RespondStateless(stack.With(in.Response(sip.StatusServiceUnavailable), "Retry-After", "1"))
	}
}

// allowAnswer charges an address for one answer, and reports false if it is over its rate. Proxies have none.
func (s *Server) allowAnswer(ip netip.Addr) bool {
	if s.Directory().Trusts(ip) {
		return true
	}
	allowed := s.guard.allowAnswer(ip)
	if !allowed {
		s.Metrics.SIPRefused.WithLabelValues(refusedOverRate).Inc()
	}
	return allowed
}

func (s *Server) onMalformed(from netip.Addr) bool {
	s.Metrics.SIPRefused.WithLabelValues(refusedMalformed).Inc()
	return s.allowAnswer(from)
}

func (s *Server) answerOutsideDialog(in *stack.Incoming) *sip.Response {
	switch {
	case !slices.Contains(strings.Split(allowed, ", "), string(in.Method)):
		return s.refusalResponse(in, errMethod())
	case in.Method != sip.OPTIONS || in.To().Params.Has("tag"):
		return s.refusalResponse(in, errNoDialog())
	}
	if err := s.plane.Ready(); err != nil { // proxies probe with OPTIONS
		return s.refusalResponse(in, err)
	}
	return capabilities(in)
}

func capabilities(in *stack.Incoming) *sip.Response {
	return stack.With(in.Response(sip.StatusOK), "Allow", allowed, "Supported", supported, "Accept", accepted)
}
