package sip

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/projector/uri"
	"github.com/talkstick/talkstick/relay/internal/sip/mcsip"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

const longestBinding = 3600 // seconds

// onRegister is RFC 3261, 10.3. It changes all of a request's bindings, or none.
func (s *Server) onRegister(in *stack.Incoming, who identity) error {
	if !s.isAddressOf(who, in.To().Address) {
		return refuse(sip.StatusForbidden, "%s may register only itself", who.URI)
	}
	who.Private = false // that is asked for call by call
	wanted, err := readBindings(in, who)
	if err != nil {
		return err
	}
	hadClient := slices.ContainsFunc(s.registrar.bindingsOf(who.URI), binding.isMCPTT)
	if err := s.registrar.update(s.ctx, s.plane, who.URI, wanted); err != nil {
		return err
	}
	if hadClient && !slices.ContainsFunc(s.registrar.bindingsOf(who.URI), binding.isMCPTT) {
		if err := s.logOff(who.URI); err != nil {
			return err
		}
	}
	response := in.Response(sip.StatusOK)
	for _, hop := range stack.List(in.Request, "Path") { // RFC 3327, 5.3
		stack.With(response, "Path", hop)
	}
	for _, b := range s.registrar.bindingsOf(who.URI) {
		left := (b.Expires.Sub(now()) + time.Second - 1) / time.Second
		stack.With(response, "Contact", fmt.Sprintf("<%s>;expires=%d", b.Contact, left))
	}
	in.Respond(response)
	return nil
}

// isAddressOf reports whether an address-of-record is who's: by the whole URI, or for a user by the user part.
func (s *Server) isAddressOf(who identity, address sip.Uri) bool {
	directory := s.Directory()
	named := directory.UserNamed(address.User)
	return uri.Same(address.String(), who.URI) || named != nil && named == directory.User(who.URI)
}

// readBindings returns what each Contact of a REGISTER asks for.
func readBindings(in *stack.Incoming, who identity) (wanted []bindingRequest, err error) {
	contacts := in.GetHeaders("Contact")
	if len(contacts) > bindingsPerUser {
		return nil, refuse(sip.StatusBadRequest, "a user has %d contacts at most", bindingsPerUser)
	}
	var b body
	if isForMCPTT(in) {
		b, err = readMCPTTBody(in, who)
		if err != nil {
			return nil, err
		}
	}
	for _, header := range contacts {
		contact := header.(*sip.ContactHeader)
		lifetime := lifetimeOf(contact, in.Request)
		address := contact.Address
		address.Password = ""
		if address.Wildcard && lifetime != 0 {
			return nil, refuse(sip.StatusBadRequest, "Contact: * needs Expires: 0")
		}
		wanted = append(wanted, bindingRequest{
			binding: binding{
				User:    who,
				Contact: address.String(),
				Path:    stack.List(in.Request, "Path"),
				Flow:    in.Flow,
				CallID:  in.CallID().Value(),
				Seq:     in.CSeq().SeqNo,
				Expires: now().Add(lifetime),
				MCPTT:   b.info != nil || mcsip.HasFeatureTag(contact),
			},
			remove:    lifetime == 0,
			removeAll: address.Wildcard,
		})
	}
	return wanted, nil
}

func lifetimeOf(contact *sip.ContactHeader, request *sip.Request) time.Duration {
	text := cmp.Or(stack.Param(contact.Params, "expires"), stack.Header(request, "Expires"))
	length, err := strconv.ParseUint(text, 10, 64)
	if err != nil || length > longestBinding {
		length = longestBinding
	}
	return time.Duration(length) * time.Second
}
