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
	// Cancelled is closed when a CANCEL arrives before the final response.
	Cancelled chan struct{}

	stack     *Stack
	wire      *wire
	tx        *sip.ServerTx
	final     atomic.Pointer[sip.Response]
	cancelled atomic.Bool
}

func (s *Stack) receiveRequest(request *sip.Request, w *wire) {
	// A peer that is where it says it is may listen on another port than it sends from (RFC 3261, 18.2.2).
	if via := request.Via(); w.conn == nil && !via.Params.Has("rport") && via.Host == w.remote.Addr().String() {
		w.remote = netip.AddrPortFrom(w.remote.Addr(), uint16(cmp.Or(via.Port, sip.DefaultUdpPort)))
	}
	in := &Incoming{Request: request, Flow: flowOf(request, w), Cancelled: make(chan struct{}), stack: s, wire: w}
	key, _ := sip.ServerTxKeyMake(request) // parse has tried it
	if request.IsCancel() {
		key = strings.Replace(key, sip.TxSeperator+string(sip.CANCEL), sip.TxSeperator+string(sip.INVITE), 1)
	}
	key += " " + request.CallID().Value()
	s.mu.Lock()
	known, full := s.incoming[key], len(s.incoming) >= maxTransactions
	s.mu.Unlock()
	if known != nil && known.Flow.IP() == in.Flow.IP() && known.absorb(in) {
		return
	}
	switch handle := s.config.Admit(in); {
	case handle == nil:
	case request.IsAck():
		go handle()
	case full || known != nil:
		in.Reject(With(in.Response(sip.StatusServiceUnavailable), "Retry-After", "5"))
	default:
		s.vouchFor(w)
		s.begin(key, in)
		go handle()
	}
}

func flowOf(request *sip.Request, w *wire) Flow {
	f := Flow{Transport: w.transport, Remote: w.remote.String()}
	if via := request.Via(); w.conn != nil {
		f.Port, f.Name = cmp.Or(via.Port, sip.DefaultPort(w.transport)), via.Host
	}
	return f
}

func (s *Stack) begin(key string, in *Incoming) {
	in.tx = sip.NewServerTx(key, in.Request, in.wire, unlogged)
	in.tx.OnTerminate(func(string, error) {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.incoming[key] == in {
			delete(s.incoming, key)
		}
	})
	_ = in.tx.Init() // it only starts timers
	s.mu.Lock()
	defer s.mu.Unlock()
	s.incoming[key] = in
}

// absorb takes a further request of the same transaction, and reports false for the ACK of a 2xx, which is the dialog's.
func (in *Incoming) absorb(next *Incoming) bool {
	final := in.final.Load()
	switch accepted := final != nil && final.IsSuccess(); {
	case next.IsCancel():
		if next.Reject(next.Response(sip.StatusOK)); final == nil && !in.cancelled.Swap(true) {
			close(in.Cancelled)
		}
	case next.IsAck() && accepted:
		return false
	case accepted: // perhaps on a new connection
		next.Reject(final)
	default:
		_ = in.tx.Receive(next.Request) // the key has matched its method
	}
	return true
}

// Response prepares an answer to the request.
func (in *Incoming) Response(status int) *sip.Response {
	return sip.NewResponseFromRequest(in.Request, status, phrases[status], nil)
}

// Reject sends a response once, and keeps nothing of it.
func (in *Incoming) Reject(response *sip.Response) {
	if !in.IsAck() {
		_ = in.wire.WriteMsg(response) // the peer repeats its request, or has gone
	}
}

// Respond answers within the transaction.
func (in *Incoming) Respond(response *sip.Response) {
	if !response.IsProvisional() {
		in.final.Store(response)
	}
	_ = in.tx.Respond(response) // likewise
}

// Repeat sends the 2xx to an INVITE again until acked is closed, and reports false if that takes too long (RFC 3261, 13.3.1.4).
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
			in.Reject(response)
		}
	}
}
