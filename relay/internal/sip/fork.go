package sip

import (
	"maps"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// This file holds what becomes of a 2xx that follows an INVITE's first final response (RFC 3261, 13.2.2.4).
// It is a repeat, or comes from a further device to which a proxy has forked the INVITE.

// maxForks bounds the devices whose answers to one INVITE are acknowledged.
const maxForks = 32

// sentInvite is an invitation that has had its final response, or none in time.
type sentInvite struct {
	early   record // the dialog as it was before any answer
	expires time.Time
	ended   map[string]bool // the tags that need no BYE from here
}

// sentInvites remembers invitations for as long as a 2xx may still come.
type sentInvites struct {
	mu       sync.Mutex
	byCallID map[string]*sentInvite
}

// add takes an invitation, and the response that its own transaction got, or nil.
func (x *sentInvites) add(early record, response *sip.Response) {
	early.SDP = ""
	invite := &sentInvite{early: early, expires: time.Now().Add(sip.Timer_M), ended: map[string]bool{}}
	if response != nil && response.IsSuccess() {
		invite.ended[stack.Param(response.To().Params, "tag")] = true
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.byCallID == nil {
		x.byCallID = map[string]*sentInvite{}
	}
	if len(x.byCallID) < maxDialogs {
		x.byCallID[early.CallID] = invite
	}
}

// match returns the dialog that a 2xx makes, or nil if it answers no invitation.
// IsNew is true once for each further device.
func (x *sentInvites) match(response *sip.Response) (d *dialog, isNew bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	invite := x.byCallID[response.CallID().Value()]
	if invite == nil || stack.Param(response.From().Params, "tag") != invite.early.Local.Tag {
		return nil, false
	}
	fork := invite.early
	fork.Confirm(response)
	isNew = !invite.ended[fork.Remote.Tag]
	if isNew && len(invite.ended) >= maxForks {
		return nil, false
	}
	invite.ended[fork.Remote.Tag] = true
	return newDialog(fork), isNew
}

func (x *sentInvites) sweep() {
	x.mu.Lock()
	defer x.mu.Unlock()
	maps.DeleteFunc(x.byCallID, func(_ string, invite *sentInvite) bool { return time.Now().After(invite.expires) })
}

// onStray acknowledges a 2xx that has no transaction, and hangs up on a device that has answered too late.
func (s *Server) onStray(response *sip.Response) {
	if !response.IsSuccess() || response.CSeq().MethodName != sip.INVITE {
		return
	}
	d := s.find(response.CallID().Value(), stack.Param(response.To().Params, "tag"))
	isLate := false
	if d == nil {
		d, isLate = s.sentInvites.match(response)
	}
	if d == nil || stack.Param(response.From().Params, "tag") != d.tag {
		return
	}
	s.spawn(func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		flow := s.flow(d)
		_ = s.stack.Send(d.Ack(response), flow) // if it is lost, the 2xx comes again
		if isLate {
			s.stack.RequestInBackground(d.bye(controller.NeverConfirmed), flow)
		}
	})
}
