// Package stack carries SIP messages and transactions, for the relay and for the handset.
//
// Messages and the transactions' state machines are sipgo's. The sockets are ours, because its
// transports answer no malformed message, remember every source for good, and cannot be asked
// to admit a request before a transaction is spent on it.
package stack

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"sync"

	"github.com/emiago/sipgo/sip"
)

// The transports, as Via names them.
const (
	UDP = "UDP"
	TCP = "TCP"
	TLS = "TLS"
)

// Flow is the way to a peer. Requests go back the way that its own came, which also works through NAT.
type Flow struct {
	Transport string `json:"transport"`
	Remote    string `json:"remote"` // IP:PORT
	// Once a connection is lost, another is made to Port at the same IP, and with TLS verified as Name.
	Port int    `json:"port,omitempty"`
	Name string `json:"name,omitempty"`
}

// IP returns the peer's address.
func (f Flow) IP() netip.Addr { return f.address().Addr() }

func (f Flow) address() netip.AddrPort {
	address, _ := netip.ParseAddrPort(f.Remote)
	return address
}

func (f Flow) key() string { return f.Transport + " " + f.Remote }

// Config is what a stack is handed. Its functions must not block.
type Config struct {
	// Admit sees each request that belongs to no transaction, and returns the function to
	// handle it with in one. It may instead answer by Reject, or not at all, and return nil.
	Admit func(*Incoming) func()
	// Malformed, if set, says whether a message that cannot be parsed is answered.
	Malformed func(from netip.Addr) bool
	// Stray, if set, is given the responses that match no transaction.
	Stray func(*sip.Response)
	// Host returns the host by which a peer reaches this stack, given the IP that its socket is bound to.
	Host func(bound, peer netip.Addr) string
	TLS  *tls.Config // for connections that the stack makes
}

// Stack is safe for concurrent use.
type Stack struct {
	config Config
	ctx    context.Context
	stop   context.CancelFunc

	udp       *net.UDPConn
	listeners map[string]net.Listener // by transport

	mu        sync.Mutex
	conns     map[string]*conn   // by Flow.key
	strangers map[netip.Addr]int // how many of those have had no request admitted
	incoming  map[string]*Incoming
	outgoing  map[string]*sip.ClientTx
}

// sipgo's log would repeat what peers send.
var unlogged = slog.New(slog.DiscardHandler)

// ErrClosed is returned once the stack has been closed.
var ErrClosed = errors.New("SIP has stopped")

// Listen binds UDP and TCP on plain, and TLS on secure. Either may be empty. Nothing is read before Serve.
func Listen(plain, secure string, certificate *tls.Config, config Config) (_ *Stack, err error) {
	s := &Stack{
		config: config, listeners: map[string]net.Listener{},
		conns: map[string]*conn{}, strangers: map[netip.Addr]int{}, incoming: map[string]*Incoming{}, outgoing: map[string]*sip.ClientTx{},
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	if plain != "" {
		err = s.listenPlain(plain)
	}
	if secure != "" && err == nil {
		var listener net.Listener
		if listener, err = net.Listen("tcp", secure); err == nil {
			s.listeners[TLS] = tls.NewListener(listener, certificate)
		}
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Stack) listenPlain(address string) error {
	// Where the system picks the port, the one that is free for TCP may not be for UDP.
	for attempts := 10; ; attempts-- {
		listener, err := net.Listen("tcp", address)
		if err != nil {
			return err
		}
		if s.udp, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(listener.Addr().(*net.TCPAddr).AddrPort())); err == nil {
			s.listeners[TCP] = listener
			_ = s.udp.SetReadBuffer(4 << 20) // the system's own limit will do too
			return nil
		}
		if listener.Close(); attempts == 0 || !strings.HasSuffix(address, ":0") {
			return err
		}
	}
}

// Serve starts reading.
func (s *Stack) Serve() {
	if s.udp != nil {
		go s.readDatagrams()
	}
	for transport, listener := range s.listeners {
		go s.accept(transport, listener)
	}
}

// Close frees the ports and ends every transaction. It sends nothing.
func (s *Stack) Close() {
	s.stop()
	var open []io.Closer
	if s.udp != nil {
		open = append(open, s.udp)
	}
	for _, listener := range s.listeners {
		open = append(open, listener)
	}
	var transactions []sip.Transaction
	s.mu.Lock()
	for _, c := range s.conns {
		open = append(open, c.raw)
	}
	for _, in := range s.incoming {
		transactions = append(transactions, in.tx)
	}
	for _, tx := range s.outgoing {
		transactions = append(transactions, tx)
	}
	s.mu.Unlock()
	for _, c := range open {
		c.Close()
	}
	for _, tx := range transactions {
		tx.Terminate()
	}
}

// Local returns the host and port at which a flow's peer reaches this stack.
func (s *Stack) Local(f Flow) (host string, port int) {
	var bound netip.AddrPort
	for _, transport := range []string{TLS, TCP, f.Transport} {
		if listener := s.listeners[transport]; listener != nil {
			bound = listener.Addr().(*net.TCPAddr).AddrPort()
		}
	}
	if host = s.config.Host(bound.Addr().Unmap(), f.IP()); strings.Contains(host, ":") {
		host = "[" + host + "]"
	}
	return host, int(bound.Port())
}

// URI returns the address of a user at this stack, for a Contact on that flow.
func (s *Stack) URI(user string, f Flow) sip.Uri {
	uri := sip.Uri{Scheme: "sip", User: user}
	if uri.Host, uri.Port = s.Local(f); f.Transport != UDP {
		uri.UriParams.Add("transport", strings.ToLower(f.Transport))
	}
	return uri
}

// receive takes one frame from a peer, and the error that cut it short, if any.
func (s *Stack) receive(f *frame, problem error, w *wire) {
	var m sip.Message
	if problem == nil {
		m, problem = f.parse()
	}
	if problem != nil {
		if answer := f.refusal(problem); (s.config.Malformed == nil || s.config.Malformed(w.remote.Addr())) && answer != nil {
			_ = w.write(answer) // its sender is owed no more
		}
		return
	}
	m.SetTransport(w.transport)
	m.SetSource(w.remote.String())
	switch m := m.(type) {
	case *sip.Request:
		s.receiveRequest(m, w)
	case *sip.Response:
		s.receiveResponse(m)
	}
}
