package stack

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"
)

// ErrNoAnswer means that a request got no final response.
var ErrNoAnswer = errors.New("no answer came")

// outgoing is a client transaction.
type outgoing struct {
	tx *sip.ClientTx
	// accepted gets the 2xx to an INVITE, which bypasses tx because nothing can stop sipgo's Timer M.
	accepted chan *sip.Response
	over     atomic.Bool // Request has returned, so a further 2xx is a stray
}

// Send sends a request that has no transaction: the ACK of a 2xx.
func (s *Stack) Send(request *sip.Request, f Flow) error {
	l, err := s.prepare(s.ctx, request, f)
	if err != nil {
		return err
	}
	return l.WriteMsg(request)
}

func (s *Stack) prepare(ctx context.Context, request *sip.Request, f Flow) (*link, error) {
	if s.ctx.Err() != nil {
		return nil, ErrClosed
	}
	if request.Via() == nil {
		via := &sip.ViaHeader{ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: f.Transport}
		via.Host, via.Port = s.Local(f)
		via.Params = sip.HeaderParams{{K: "branch", V: sip.RFC3261BranchMagicCookie + rand.Text()}, {K: "rport"}}
		request.PrependHeader(via)
	}
	request.SetTransport(f.Transport)
	request.SetBody(request.Body())
	return s.connect(ctx, f)
}

// Request sends a request and returns its final response. If ctx ends first, an INVITE is
// cancelled, and may be accepted all the same. A 2xx that follows the response goes to Config.Stray.
func (s *Stack) Request(ctx context.Context, request *sip.Request, f Flow) (*sip.Response, error) {
	out, err := s.start(ctx, request, f)
	if err != nil {
		return nil, err
	}
	defer out.over.Store(true)
	var (
		abandoned  = ctx.Done()
		giveUp     <-chan time.Time
		proceeding bool // only then may it be cancelled (RFC 3261, 9.1)
	)
	for {
		var response *sip.Response
		select {
		case response = <-out.accepted:
		case response = <-out.tx.Responses():
		case <-abandoned:
			abandoned = nil
			if !request.IsInvite() {
				out.tx.Terminate()
			}
		case <-giveUp:
			out.tx.Terminate()
		case <-s.ctx.Done():
			out.tx.Terminate()
			return nil, ErrClosed
		case <-out.tx.Done():
			if s.ctx.Err() != nil {
				return nil, ErrClosed
			}
			return nil, fmt.Errorf("%w from %s", ErrNoAnswer, f.Remote)
		}
		switch {
		case response == nil:
		case response.IsProvisional():
			proceeding = true
		case response.IsSuccess():
			out.tx.Terminate()
			return response, nil
		default: // the transaction stays, to acknowledge repeats of the refusal
			return response, nil
		}
		if ctx.Err() != nil && proceeding && giveUp == nil && request.IsInvite() {
			giveUp = time.After(sip.Timer_B)
			s.RequestInBackground(cancelOf(request), f) // the INVITE's own response tells what became of it
		}
	}
}

// RequestInBackground sends a request whose response does not matter, and does not wait.
func (s *Stack) RequestInBackground(request *sip.Request, f Flow) {
	s.spawn(func() { _, _ = s.Request(s.ctx, request, f) })
}

func (s *Stack) start(ctx context.Context, request *sip.Request, f Flow) (*outgoing, error) {
	l, err := s.prepare(ctx, request, f)
	if err != nil {
		return nil, err
	}
	key, _ := sip.ClientTxKeyMake(request) // prepare has given it a branch
	out := &outgoing{tx: sip.NewClientTx(key, request, l, discardLog), accepted: make(chan *sip.Response, 1)}
	out.tx.OnTerminate(func(string, error) {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.outgoing, key)
	})
	s.mu.Lock()
	s.outgoing[key] = out
	s.mu.Unlock()
	if err := out.tx.Init(); err != nil {
		out.tx.Terminate()
		return nil, err
	}
	return out, nil
}

// Looped reports whether a request is one of this stack's own that has come back (RFC 3261, 16.3).
func (s *Stack) Looped(request *sip.Request) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.ContainsFunc(request.GetHeaders("Via"), func(via sip.Header) bool {
		branch := Param(via.(*sip.ViaHeader).Params, "branch")
		return s.outgoing[branch+sip.TxSeperator+string(request.Method)] != nil
	})
}

func cancelOf(invite *sip.Request) *sip.Request {
	cancel := sip.NewRequest(sip.CANCEL, invite.Recipient)
	for _, name := range []string{"Via", "Max-Forwards", "Route", "From", "To", "Call-ID"} {
		sip.CopyHeaders(name, invite, cancel)
	}
	cancel.AppendHeader(&sip.CSeqHeader{SeqNo: invite.CSeq().SeqNo, MethodName: sip.CANCEL})
	return cancel
}

func (s *Stack) receiveResponse(response *sip.Response) {
	key, _ := sip.ClientTxKeyMake(response) // one without a key matches nothing
	s.mu.Lock()
	out := s.outgoing[key]
	s.mu.Unlock()
	accepts := response.IsSuccess() && response.CSeq().MethodName == sip.INVITE
	switch {
	case out == nil, accepts && out.over.Load():
		if s.config.Stray != nil {
			s.config.Stray(response)
		}
	case accepts:
		select {
		case out.accepted <- response:
		default: // a further 2xx is repeated until it is acknowledged, and is a stray by then
		}
	default:
		s.spawn(func() { out.tx.Receive(response) }) // which waits for Request to take it
	}
}
