package terminal

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// This file holds what a sipLine does once its call is up.

const (
	allowed = "INVITE, ACK, BYE, UPDATE, OPTIONS"
	sdpType = "application/sdp"
)

func (l *sipLine) isOwn(m sip.Message, ownTag sip.HeaderParams) bool {
	return m.CallID().Value() == l.dialog.CallID && stack.Param(ownTag, "tag") == l.dialog.Local.Tag
}

func (l *sipLine) admit(in *stack.Incoming) func() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.isOwn(in.Request, in.To().Params) || in.IsAck() {
		in.RespondStateless(in.Response(sip.StatusCallTransactionDoesNotExists))
		return nil
	}
	response, ends := stack.With(in.Response(sip.StatusOK), "Contact", l.contact), in.Method == sip.BYE && !l.over
	switch in.Method {
	case sip.INVITE:
		stack.SetBody(response, sdpType, l.offer)
	case sip.BYE:
		l.over = true
	case sip.UPDATE, sip.OPTIONS:
	default:
		response = stack.With(in.Response(sip.StatusMethodNotAllowed), "Allow", allowed)
	}
	return func() {
		if in.Respond(response); ends {
			l.hungUp <- whyHungUp(stack.Header(in.Request, "Reason"))
		}
	}
}

func whyHungUp(reason string) error {
	says := func(cause controller.Cause) bool { return strings.Contains(reason, string(cause)) }
	switch {
	case says(controller.NobodyJoined):
		return errors.New("nobody has answered")
	case says(controller.ParticipantLeft), says(controller.NotAMember), says(controller.Replaced), says(controller.KeptSending):
		return errRemoved
	}
	return errEnded
}

func (l *sipLine) onStray(response *sip.Response) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.isOwn(response, response.From().Params) && response.IsSuccess() && response.CSeq().MethodName == sip.INVITE {
		go l.stack.Send(l.dialog.Ack(response), l.flow) //nolint:errcheck // if it is lost, the 2xx comes again
	}
}

func (l *sipLine) request(ctx context.Context, method sip.RequestMethod) (*sip.Response, error) {
	l.mu.Lock()
	request := l.dialog.Next(method)
	l.mu.Unlock()
	return l.stack.Request(ctx, request, l.flow)
}

// watch also keeps the way open by which the relay's BYE has to come: through a NAT, or after a restart over a new connection.
func (l *sipLine) watch(ctx context.Context) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	go func() {
		for sleep(ctx, keepAlive) {
			if response, err := l.request(ctx, sip.OPTIONS); err == nil && response.StatusCode == sip.StatusCallTransactionDoesNotExists {
				stop(errEnded)
			}
		}
	}()
	select {
	case err := <-l.hungUp:
		return err
	case <-ctx.Done():
	}
	if cause := context.Cause(ctx); errors.Is(cause, errEnded) {
		return cause
	}
	return nil
}

func (l *sipLine) leave(ctx context.Context) error {
	defer l.stack.Close()
	l.mu.Lock()
	over := l.over
	l.over = true
	l.mu.Unlock()
	if over {
		return nil
	}
	response, err := l.request(ctx, sip.BYE)
	if err == nil && !response.IsSuccess() && response.StatusCode != sip.StatusCallTransactionDoesNotExists {
		err = fmt.Errorf("the relay answered %d", response.StatusCode)
	}
	if err != nil {
		return fmt.Errorf("you may still be in the session: %w", err)
	}
	return nil
}
