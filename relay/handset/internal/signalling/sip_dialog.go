package signalling

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/handset/internal/wait"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// This file holds what a userAgent does once its call is up.

const (
	allowed = "INVITE, ACK, BYE, UPDATE, OPTIONS"
	sdpType = "application/sdp"
)

func (ua *userAgent) isOwn(m sip.Message, ownTag sip.HeaderParams) bool {
	return m.CallID().Value() == ua.dialog.CallID && stack.Param(ownTag, "tag") == ua.dialog.Local.Tag
}

// admit decides on a request from the far end, and returns what sends the response.
func (ua *userAgent) admit(in *stack.Incoming) func() {
	ua.mu.Lock()
	defer ua.mu.Unlock()
	if !ua.isOwn(in.Request, in.To().Params) || in.IsAck() {
		in.RespondStateless(in.Response(sip.StatusCallTransactionDoesNotExists))
		return nil
	}
	response := stack.With(in.Response(sip.StatusOK), "Contact", ua.contact)
	ends := in.Method == sip.BYE && !ua.over
	switch in.Method {
	case sip.INVITE:
		ua.noteEmergency(in.Request)
		stack.SetBody(response, sdpType, ua.offer)
	case sip.BYE:
		ua.over = true
	case sip.UPDATE, sip.OPTIONS:
	default:
		response = stack.With(in.Response(sip.StatusMethodNotAllowed), "Allow", allowed)
	}
	return func() {
		in.Respond(response)
		if ends {
			ua.hungUp <- whyHungUp(stack.Header(in.Request, "Reason"))
		}
	}
}

func whyHungUp(reason string) error {
	says := func(cause controller.Cause) bool { return strings.Contains(reason, string(cause)) }
	switch {
	case says(controller.NobodyJoined):
		return errors.New("nobody has answered")
	case says(controller.ParticipantLeft), says(controller.NotAMember),
		says(controller.Replaced), says(controller.KeptSending):
		return ErrRemoved
	}
	return ErrEnded
}

// onStray acknowledges a repeat of the 2xx, which means that the first ACK was lost.
func (ua *userAgent) onStray(response *sip.Response) {
	ua.mu.Lock()
	defer ua.mu.Unlock()
	if ua.isOwn(response, response.From().Params) &&
		response.IsSuccess() && response.CSeq().MethodName == sip.INVITE {
		go ua.stack.Send(ua.dialog.Ack(response), ua.flow) //nolint:errcheck // if it is lost, the 2xx comes again
	}
}

func (ua *userAgent) request(ctx context.Context, method sip.RequestMethod) (*sip.Response, error) {
	ua.mu.Lock()
	request := ua.dialog.Next(method)
	ua.mu.Unlock()
	return ua.stack.Request(ctx, request, ua.flow)
}

// Watch also sends OPTIONS now and then. That keeps a path open for the relay's BYE:
// through a NAT, or over a new connection after the relay has restarted.
func (ua *userAgent) Watch(ctx context.Context) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	go func() {
		for wait.Sleep(ctx, KeepAlive) {
			response, err := ua.request(ctx, sip.OPTIONS)
			if err == nil && response.StatusCode == sip.StatusCallTransactionDoesNotExists {
				stop(ErrEnded)
			}
		}
	}()
	select {
	case err := <-ua.hungUp:
		return err
	case <-ctx.Done():
	}
	if cause := context.Cause(ctx); errors.Is(cause, ErrEnded) {
		return cause
	}
	return nil
}

func (ua *userAgent) Leave(ctx context.Context) error {
	defer ua.stack.Close()
	ua.mu.Lock()
	over := ua.over
	ua.over = true
	ua.mu.Unlock()
	if over {
		return nil
	}
	response, err := ua.request(ctx, sip.BYE)
	if err == nil && !response.IsSuccess() && response.StatusCode != sip.StatusCallTransactionDoesNotExists {
		err = fmt.Errorf("the relay answered %d", response.StatusCode)
	}
	if err != nil {
		return fmt.Errorf("you may still be in the session: %w", err)
	}
	return nil
}
