package sip

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/engine"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// Limits on registrations.
const (
	maxBindings     = 200_000
	bindingsPerUser = 8 // a further one displaces that which expires first
	longestBinding  = 3600
	sweepEvery      = 30 * time.Second
)

// binding is a place where a user can be rung, as the journal holds it. Its names never change.
type binding struct {
	User    identity        `json:"user"`
	Contact string          `json:"contact"`
	Path    []string        `json:"path,omitempty"`
	Flow    stack.Flow      `json:"flow"`
	CallID  string          `json:"call_id"`
	Seq     uint32          `json:"seq"`
	Expires controller.Time `json:"expires"`

	stream journal.Stream
}

// onRegister is RFC 3261, 10.3.
func (s *Server) onRegister(in *stack.Incoming, who identity) error {
	directory := s.Directory()
	if to := in.To().Address; !uri.Same(to.String(), who.URI) && (directory.UserNamed(to.User) == nil || directory.UserNamed(to.User) != directory.User(who.URI)) {
		return refuse(sip.StatusForbidden, "%s may register only itself", who.URI)
	}
	contacts := in.GetHeaders("Contact")
	if len(contacts) > bindingsPerUser {
		return refuse(sip.StatusBadRequest, "a user has %d contacts at most", bindingsPerUser)
	}
	who.Private = false // that is asked for call by call
	err := s.do(func(e *engine.Engine) error {
		s.mu.Lock()
		defer s.mu.Unlock()
		for _, header := range contacts {
			if err := s.bind(e, in, who, header.(*sip.ContactHeader)); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	response := in.Response(sip.StatusOK)
	for _, b := range s.bindingsOf(who.URI) {
		stack.With(response, "Contact", fmt.Sprintf("<%s>;expires=%d", b.Contact, (b.Expires.Sub(now())+time.Second-1)/time.Second))
	}
	in.Respond(response)
	return nil
}

func (s *Server) bind(e *engine.Engine, in *stack.Incoming, who identity, contact *sip.ContactHeader) error {
	length, err := strconv.ParseUint(cmp.Or(stack.Param(contact.Params, "expires"), stack.Header(in.Request, "Expires")), 10, 64)
	if err != nil || length > longestBinding {
		length = longestBinding
	}
	key, address := uri.Key(who.URI), contact.Address
	if address.Password = ""; address.Wildcard && length != 0 {
		return refuse(sip.StatusBadRequest, "Contact: * needs Expires: 0")
	}
	if address.Wildcard {
		return s.unbind(e, key, func(*binding) bool { return true })
	}
	next := &binding{
		User: who, Contact: address.String(), Path: stack.List(in.Request, "Path"), Flow: in.Flow, CallID: in.CallID().Value(), Seq: in.CSeq().SeqNo,
		Expires: now().Add(time.Duration(length) * time.Second), stream: journal.Registrations + journal.Stream(randomID(16)),
	}
	isSame := func(b *binding) bool { return b.Contact == next.Contact }
	i := slices.IndexFunc(s.bindings[key], isSame)
	switch {
	case i >= 0 && s.bindings[key][i].CallID == next.CallID && s.bindings[key][i].Seq > next.Seq:
		return refuse(sip.StatusInternalServerError, "a later REGISTER has been served")
	case length == 0:
		return s.unbind(e, key, isSame)
	case i >= 0:
		next.stream = s.bindings[key][i].stream
	case len(s.bindings[key]) >= bindingsPerUser:
		first := slices.MinFunc(s.bindings[key], func(a, b *binding) int { return cmp.Compare(a.Expires, b.Expires) })
		if err := s.unbind(e, key, func(b *binding) bool { return b == first }); err != nil {
			return err
		}
	case s.bound >= maxBindings:
		return refuse(sip.StatusServiceUnavailable, "the relay holds %d registrations at most", maxBindings)
	}
	data, _ := journal.Marshal(next) // these types always encode
	if _, err := e.Append(next.stream, data); err != nil {
		return err
	}
	s.setBindings(key, append(slices.DeleteFunc(slices.Clone(s.bindings[key]), isSame), next))
	return nil
}

// unbind ends the streams of those of a user's bindings that match.
func (s *Server) unbind(e *engine.Engine, key string, matches func(*binding) bool) error {
	for _, b := range s.bindings[key] {
		if !matches(b) {
			continue
		}
		ended := *b
		ended.Expires = min(b.Expires, now())
		data, _ := journal.Marshal(&ended) // these types always encode
		if err := e.AppendLast(b.stream, data); err != nil {
			return err
		}
		s.setBindings(key, slices.DeleteFunc(slices.Clone(s.bindings[key]), func(other *binding) bool { return other == b }))
	}
	return nil
}

func (s *Server) setBindings(key string, bindings []*binding) {
	s.bound += len(bindings) - len(s.bindings[key])
	if s.bindings[key] = bindings; len(bindings) == 0 {
		delete(s.bindings, key)
	}
	s.Metrics.Registrations.Set(float64(s.bound))
}

func (s *Server) restoreBinding(stream journal.Stream, data []byte) error {
	b := &binding{stream: stream}
	if err := journal.Unmarshal(data, b); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.setBindings(uri.Key(b.User.URI), append(s.bindings[uri.Key(b.User.URI)], b))
	return nil
}

func (s *Server) hasLapsed(b *binding) bool {
	return b.Expires <= now() || !b.User.Proxied && s.Directory().User(b.User.URI) == nil
}

func (s *Server) bindingsOf(user string) (current []binding) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, b := range s.bindings[uri.Key(user)] {
		if !s.hasLapsed(b) {
			current = append(current, *b)
		}
	}
	return current
}

// sweep ends the streams of the bindings that have lapsed. What it cannot do now, the next sweep does.
func (s *Server) sweep() {
	s.mu.Lock()
	all := maps.Clone(s.bindings) // whose slices and bindings never change
	s.mu.Unlock()
	for key, bindings := range all {
		if slices.ContainsFunc(bindings, s.hasLapsed) {
			_ = s.engine.Peek(func(e *engine.Engine) error {
				s.mu.Lock()
				defer s.mu.Unlock()
				return s.unbind(e, key, s.hasLapsed)
			})
		}
	}
}
