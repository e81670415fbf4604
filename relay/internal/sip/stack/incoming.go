package stack

import (
	"cmp"
	"net/netip"
	"strings"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"
)

// maxTransactions bounds the requests that are remembered, each for up to 32 s.
const maxTransactions = 100_000

// Incoming is a request, with the means to answer it.
type Incoming struct {
	*sip.Request
	Flow Flow
	// Merged says that another copy of the request has a transaction, having come by another way.
	Merged bool
	// Cancelled is closed when a CANCEL arrives before the final response.
	Cancelled chan struct{}

	stack     *Stack
	link      *link
	key       string
	tx        *sip.ServerTx
	final     atomic.Pointer[sip.Response]
	cancelled atomic.Bool
	timerL    *time.Timer // ends the transaction of an accepted INVITE; guarded by the stack's mutex
}

// origin is what all copies of a forked request have in common (RFC 3261, 8.2.2.2).
type origin struct {
	callID, fromTag string
	cseq            sip.CSeqHeader
}

func originOf(request *sip.Request) origin {
	return origin{request.CallID().Value(), Param(request.From().Params, "tag"), *request.CSeq()}
}

func (s *Stack) receiveRequest(request *sip.Request, l *link) {
	// A peer that is where it says it is may listen on another port than it sends from (RFC 3261, 18.2.2).
	// Any other is told where it is (18.2.1).
	switch via := request.Via(); {
	case via.Params.Has("rport"):
	case via.Host != l.remote.Addr().String():
		via.Params.Add("received", l.remote.Addr().String())
	case l.conn == nil:
		l.remote = netip.AddrPortFrom(l.remote.Addr(), uint16(cmp.Or(via.Port, sip.DefaultUdpPort)))
	}
	in := &Incoming{
		Request:   request,
		Flow:      flowOf(request, l),
		Cancelled: make(chan struct{}),
		stack:     s,
		link:      l,
		key:       transactionKey(request),
	}
	s.mu.Lock()
	known := s.incoming[in.key]
	in.Merged = known == nil && !request.To().Params.Has("tag") && s.origins[originOf(request)] != nil
	full := len(s.incoming) >= maxTransactions
	s.mu.Unlock()
	if known != nil && known.Flow.IP() == in.Flow.IP() {
		if absorbed := known.absorb(in); absorbed {
			return
		}
	}
	handle := s.config.Admit(in)
	switch {
	case handle == nil:
	case request.IsAck():
		s.spawn(handle)
	case full || known != nil:
		in.RespondStateless(With(in.Response(sip.StatusServiceUnavailable), "Retry-After", "5"))
	default:
		s.markAdmitted(l)
		in.begin()
		s.spawn(handle)
	}
}

// transactionKey is the same for a request, its retransmissions, its CANCEL and the ACK of its refusal.
func transactionKey(request *sip.Request) string {
	key, _ := sip.ServerTxKeyMake(request) // parse has checked that there is one
	if request.IsCancel() {
		key = strings.Replace(key, sip.TxSeperator+string(sip.CANCEL), sip.TxSeperator+string(sip.INVITE), 1)
	}
	return key + " " + request.CallID().Value()
}

// begin starts the request's server transaction.
func (in *Incoming) begin() {
	in.tx = sip.NewServerTx(in.key, in.Request, in.link, discardLog)
	in.tx.OnTerminate(func(string, error) {
		if !in.isAcceptedInvite() {
			in.forget()
		}
	})
	_ = in.tx.Init() // it only starts timers
	in.stack.mu.Lock()
	defer in.stack.mu.Unlock()
	in.stack.incoming[in.key] = in
	if !in.To().Params.Has("tag") {
		in.stack.origins[originOf(in.Request)] = in
	}
}

// forget ends the time in which the request's retransmissions are recognised.
func (in *Incoming) forget() {
	s := in.stack
	s.mu.Lock()
	defer s.mu.Unlock()
	if in.timerL != nil {
		in.timerL.Stop()
	}
	if s.incoming[in.key] == in {
		delete(s.incoming, in.key)
	}
	if key := originOf(in.Request); s.origins[key] == in {
		delete(s.origins, key)
	}
}

func (in *Incoming) isAcceptedInvite() bool {
	final := in.final.Load()
	return in.IsInvite() && final != nil && final.IsSuccess()
}

func flowOf(request *sip.Request, l *link) Flow {
	f := Flow{Transport: l.transport, Remote: l.remote.String()}
	f.Relayed = len(request.GetHeaders("Via")) > 1
	f.SIPS = l.transport == TLS && asksForSIPS(request)
	if l.local.IsValid() {
		f.Local = l.local.String()
	}
	if via := request.Via(); l.conn != nil {
		f.Port = cmp.Or(via.Port, sip.DefaultPort(l.transport))
		f.Name = via.Host
	}
	return f
}

// asksForSIPS reports whether a request's target, or the hop that it names for the way back, is a sips URI.
func asksForSIPS(request *sip.Request) bool {
	var back sip.Uri
	if routes := List(request, "Record-Route"); len(routes) > 0 {
		back = addressOf(routes[0])
	} else if contact := request.Contact(); contact != nil {
		back = contact.Address
	}
	return request.Recipient.IsEncrypted() || back.IsEncrypted()
}

// absorb takes a further request of the same transaction. It reports false for the ACK of a 2xx,
// which is the dialog's.
func (in *Incoming) absorb(next *Incoming) bool {
	final := in.final.Load()
	accepted := final != nil && final.IsSuccess()
	switch {
	case next.IsCancel():
		next.RespondStateless(next.Response(sip.StatusOK))
		if final == nil {
			in.cancel()
		}
	case next.IsAck() && accepted:
		return false
	case accepted: // perhaps on a new connection
		next.RespondStateless(final)
	default:
		_ = in.tx.Receive(next.Request) // the key has matched its method
	}
	return true
}

func (in *Incoming) cancel() {
	if already := in.cancelled.Swap(true); !already {
		close(in.Cancelled)
	}
}

// Response prepares an answer to the request.
func (in *Incoming) Response(status int) *sip.Response {
	return sip.NewResponseFromRequest(in.Request, status, phrases[status], nil)
}

// RespondStateless sends a response once, and keeps nothing of it.
func (in *Incoming) RespondStateless(response *sip.Response) {
	if !in.IsAck() {
		_ = in.link.WriteMsg(response) // the peer repeats its request, or has gone
	}
}

// Respond answers within the transaction.
func (in *Incoming) Respond(response *sip.Response) {
	if !response.IsProvisional() {
		in.final.Store(response)
	}
	if !in.isAcceptedInvite() {
		_ = in.tx.Respond(response) // the peer repeats its request, or has gone
		return
	}
	// The Accepted state (RFC 6026, 7.1) is kept here, because nothing can stop sipgo's Timer L.
	in.tx.Terminate()
	in.RespondStateless(response)
	in.stack.mu.Lock()
	defer in.stack.mu.Unlock()
	in.timerL = time.AfterFunc(sip.Timer_L, in.forget)
}

// Repeat sends the 2xx to an INVITE again until acked is closed or the stack is. It reports false
// if that takes too long (RFC 3261, 13.3.1.4).
func (in *Incoming) Repeat(response *sip.Response, acked <-chan struct{}) bool {
	giveUp := time.After(sip.Timer_H)
	for wait := sip.T1; ; wait = min(2*wait, sip.T2) {
		select {
		case <-acked:
			return true
		case <-in.stack.ctx.Done():
			return true
		case <-giveUp:
			return false
		case <-time.After(wait):
			in.RespondStateless(response)
		}
	}
}
