package stack

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"
)

// ErrNoAnswer means that a request got no final response.
var ErrNoAnswer = errors.New("no answer came")

// Send sends a request that has no transaction: the ACK of a 2xx.
func (s *Stack) Send(request *sip.Request, f Flow) error {
	w, err := s.prepare(s.ctx, request, f)
	if err != nil {
		return err
	}
	return w.WriteMsg(request)
}

func (s *Stack) prepare(ctx context.Context, request *sip.Request, f Flow) (*wire, error) {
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
	return s.reach(ctx, f)
}

// Request sends a request and returns its final response. If ctx ends first, an INVITE is
// cancelled, and may be accepted all the same. Repeats of its 2xx go to Config.Stray.
func (s *Stack) Request(ctx context.Context, request *sip.Request, f Flow) (*sip.Response, error) {
	tx, err := s.start(ctx, request, f)
	if err != nil {
		return nil, err
	}
	var (
		abandoned  = ctx.Done()
		giveUp     <-chan time.Time
		proceeding bool // only then may it be cancelled (RFC 3261, 9.1)
	)
	for {
		select {
		case response := <-tx.Responses():
			if response.IsSuccess() {
				tx.Terminate()
			}
			if !response.IsProvisional() {
				return response, nil
			}
			proceeding = true
		case <-abandoned:
			if abandoned = nil; !request.IsInvite() {
				tx.Terminate()
			}
		case <-giveUp:
			tx.Terminate()
		case <-tx.Done():
			if s.ctx.Err() != nil {
				return nil, ErrClosed
			}
			return nil, fmt.Errorf("%w from %s", ErrNoAnswer, f.Remote)
		}
		if ctx.Err() != nil && proceeding && giveUp == nil && request.IsInvite() {
			giveUp = time.After(sip.Timer_B)
			go s.Request(s.ctx, cancelOf(request), f) //nolint:errcheck // the INVITE's own response tells
		}
	}
}

func (s *Stack) start(ctx context.Context, request *sip.Request, f Flow) (*sip.ClientTx, error) {
	w, err := s.prepare(ctx, request, f)
	if err != nil {
		return nil, err
	}
	key, _ := sip.ClientTxKeyMake(request) // it has its branch
	tx := sip.NewClientTx(key, request, w, unlogged)
	tx.OnTerminate(func(string, error) {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.outgoing, key)
	})
	s.mu.Lock()
	s.outgoing[key] = tx
	s.mu.Unlock()
	if err := tx.Init(); err != nil {
		tx.Terminate()
		return nil, err
	}
	return tx, nil
}

// Looped reports whether a request is one of this stack's own that has come back (RFC 3261, 16.3).
func (s *Stack) Looped(request *sip.Request) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.ContainsFunc(request.GetHeaders("Via"), func(via sip.Header) bool {
		return s.outgoing[Param(via.(*sip.ViaHeader).Params, "branch")+sip.TxSeperator+string(request.Method)] != nil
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
	tx := s.outgoing[key]
	s.mu.Unlock()
	switch {
	case tx != nil:
		go tx.Receive(response) // which waits for Request to take it
	case s.config.Stray != nil:
		s.config.Stray(response)
	}
}
