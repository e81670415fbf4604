package sip

import (
	"fmt"
	"net/netip"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

const (
	allowed   = "INVITE, ACK, CANCEL, BYE, UPDATE, INFO, REFER, OPTIONS, REGISTER"
	supported = "timer, recipient-list-invite, multiple-refer, norefersub, path, pref"
	accepted  = "application/sdp, multipart/mixed, application/resource-lists+xml, application/dtmf-relay, application/dtmf"
)

// admit decides, with no journal and no transaction, whether a request deserves either.
// One within a dialog needs no credentials: it has to know our tag, which is random.
func (s *Server) admit(in *stack.Incoming) (handle func()) {
	d, tag := s.find(in.CallID().Value(), stack.Param(in.From().Params, "tag")), stack.Param(in.To().Params, "tag")
	switch {
	case d != nil && tag == d.tag && in.IsAck():
		return func() { s.onAck(d, in) }
	case in.IsAck():
		return nil
	case d != nil && tag == d.tag && !in.IsCancel():
		return s.handler(in, func() error { return s.inDialog(d, in) })
	case d != nil && tag == "" && in.IsInvite() && in.Flow.IP() == d.source:
		return s.handler(in, func() error { return s.onRepeatedInvite(d, in) })
	case tag != "" || !in.IsInvite() && in.Method != sip.REGISTER:
		s.answerStranger(in, func() *sip.Response { return s.outsideDialog(in) })
		return nil
	}
	who, err := s.identify(in)
	switch {
	case err != nil:
		s.answerStranger(in, func() *sip.Response { return s.answerTo(in, err) })
		return nil
	case in.IsInvite():
		return s.handler(in, func() error { return s.onInvite(in, who) })
	}
	return s.handler(in, func() error { return s.onRegister(in, who) })
}

// handler answers for a function that fails. One that succeeds has answered.
func (s *Server) handler(in *stack.Incoming, serve func() error) func() {
	return func() {
		err := checkRequired(in)
		defer func() {
			if p := recover(); p != nil { // a fault stays with its request
				err = fmt.Errorf("%v\n%s", p, debug.Stack())
			}
			if err != nil {
				in.Respond(s.answerTo(in, err))
			}
		}()
		if err == nil {
			err = serve()
		}
	}
}

func checkRequired(in *stack.Incoming) error {
	unknown := slices.DeleteFunc(stack.List(in.Request, "Require"), func(option string) bool {
		return slices.Contains(strings.Split(supported, ", "), strings.ToLower(option))
	})
	if len(unknown) > 0 {
		return refuse(sip.StatusBadExtension, "a required extension is not supported").with("Unsupported", strings.Join(unknown, ", "))
	}
	return nil
}

// answerStranger sends an answer if the rate allows. Over a connection, where nobody
// repeats a request and no address can be forged, the sender is told to wait.
func (s *Server) answerStranger(in *stack.Incoming, answer func() *sip.Response) {
	switch {
	case s.withinRate(in.Flow.IP()):
		in.RespondStateless(answer())
	case in.Flow.Transport != stack.UDP:
		in.RespondStateless(stack.With(in.Response(sip.StatusServiceUnavailable), "Retry-After", "1"))
	}
}

func (s *Server) withinRate(ip netip.Addr) bool {
	within := s.Directory().Trusts(ip) || s.guard.mayAnswer(ip)
	if !within {
		s.Metrics.SIPRefused.WithLabelValues("rate_limit").Inc()
	}
	return within
}

func (s *Server) onMalformed(from netip.Addr) bool {
	s.Metrics.SIPRefused.WithLabelValues("malformed").Inc()
	return s.withinRate(from)
}

func (s *Server) outsideDialog(in *stack.Incoming) *sip.Response {
	switch {
	case !slices.Contains(strings.Split(allowed, ", "), string(in.Method)):
		return s.answerTo(in, errMethod())
	case in.Method != sip.OPTIONS || in.To().Params.Has("tag"):
		return s.answerTo(in, errNoDialog())
	}
	if err := s.engine.Peek((*engine.Engine).Ready); err != nil { // proxies probe with OPTIONS
		return s.answerTo(in, err)
	}
	return capabilities(in)
}

func errMethod() error {
	return refuse(sip.StatusMethodNotAllowed, "the method is not served").with("Allow", allowed)
}

func errNoDialog() error {
	return refuse(sip.StatusCallTransactionDoesNotExists, "there is no such call")
}

func capabilities(in *stack.Incoming) *sip.Response {
	return stack.With(in.Response(sip.StatusOK), "Allow", allowed, "Supported", supported, "Accept", accepted)
}
