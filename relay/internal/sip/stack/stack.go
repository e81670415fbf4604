// Package stack carries SIP messages and transactions, for the relay and for the handset.
//
// Messages and the transactions' state machines are sipgo's. The sockets are ours, because its
// transports answer no malformed message, remember every source for good, and cannot be asked
// to admit a request before a transaction is spent on it.
//
// Messages, connections and transactions are all bounded, and a request that is not admitted leaves
// no state. Close leaves no goroutine and no timer. Start reading at Stack.receiveRequest for the
// server's side, and at Stack.Request for the client's.
package stack

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"maps"
	"net"
	"net/netip"
	"slices"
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
	// Local is the IP at which the peer reached this stack, where that could be one of several.
	Local string `json:"local,omitempty"`
	// Relayed says that the host at Remote is a proxy, which passes on another's messages.
	Relayed bool `json:"relayed,omitempty"`
	// SIPS says that our Contact must be a sips URI (RFC 3261, 8.1.1.8 and 12.1.1).
	SIPS bool `json:"sips,omitempty"`
}

// IP returns the peer's address.
func (f Flow) IP() netip.Addr { return f.address().Addr() }

func (f Flow) address() netip.AddrPort {
	address, _ := netip.ParseAddrPort(f.Remote)
	return address
}

func (f Flow) local() netip.Addr {
	ip, _ := netip.ParseAddr(f.Local)
	return ip
}

func (f Flow) key() string { return f.Transport + " " + f.Remote }

// Config is what a stack is handed. Its functions must not block.
type Config struct {
	// Admit sees each request that belongs to no transaction. It returns a handler, which is given a
	// transaction and a goroutine. It may instead answer by RespondStateless, or not at all, and return nil.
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
	tasks  sync.WaitGroup

	udp       *net.UDPConn
	listeners map[string]net.Listener // by transport

	mu         sync.Mutex
	conns      map[string]*conn     // by Flow.key
	unadmitted map[netip.Addr]int   // how many of those have had no request admitted
	incoming   map[string]*Incoming // by transaction key
	outgoing   map[string]*outgoing // likewise
	origins    map[origin]*Incoming // those of incoming that are outside a dialog
}

// discardLog is given to sipgo, whose log would repeat what peers send.
var discardLog = slog.New(slog.DiscardHandler)

// ErrClosed is returned once the stack has been closed.
var ErrClosed = errors.New("SIP has stopped")

// Listen binds UDP and TCP on plain, and TLS on secure. Either may be empty. Nothing is read before Serve.
func Listen(plain, secure string, certificate *tls.Config, config Config) (*Stack, error) {
	s := &Stack{
		config:     config,
		listeners:  map[string]net.Listener{},
		conns:      map[string]*conn{},
		unadmitted: map[netip.Addr]int{},
		incoming:   map[string]*Incoming{},
		outgoing:   map[string]*outgoing{},
		origins:    map[origin]*Incoming{},
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	if plain != "" {
		if err := s.listenPlain(plain); err != nil {
			s.Close()
			return nil, err
		}
	}
	if secure != "" {
		listener, err := net.Listen("tcp", secure)
		if err != nil {
			s.Close()
			return nil, err
		}
		s.listeners[TLS] = tls.NewListener(listener, certificate)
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
		bound := listener.Addr().(*net.TCPAddr).AddrPort()
		s.udp, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(bound))
		if err == nil {
			s.listeners[TCP] = listener
			_ = s.udp.SetReadBuffer(4 << 20) // the system's own limit will do too
			askForDestinations(s.udp)
			return nil
		}
		listener.Close()
		if attempts == 0 || !strings.HasSuffix(address, ":0") {
			return err
		}
	}
}

// Serve starts reading.
func (s *Stack) Serve() {
	if s.udp != nil {
		s.spawn(s.readDatagrams)
	}
	for transport, listener := range s.listeners {
		s.spawn(func() { s.accept(transport, listener) })
	}
}

// spawn runs a task that Close waits for. Once Close has begun, it does nothing.
func (s *Stack) spawn(task func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ctx.Err() == nil {
		s.tasks.Go(task)
	}
}

// Close frees the ports, ends every transaction, and waits for the stack's goroutines. It sends nothing.
// Handlers are among those goroutines, so none may call it, or wait for its caller.
func (s *Stack) Close() {
	s.mu.Lock()
	s.stop()
	conns := slices.Collect(maps.Values(s.conns))
	requests := slices.Collect(maps.Values(s.outgoing))
	s.mu.Unlock()

	if s.udp != nil {
		s.udp.Close()
	}
	for _, listener := range s.listeners {
		listener.Close()
	}
	for _, c := range conns {
		c.raw.Close()
	}
	for _, out := range requests {
		out.tx.Terminate()
	}
	s.tasks.Wait()

	// The server transactions come last, since a handler's response starts their timers.
	s.mu.Lock()
	served := slices.Collect(maps.Values(s.incoming))
	s.mu.Unlock()
	for _, in := range served {
		in.tx.Terminate()
		in.forget()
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
	own := bound.Addr().Unmap()
	if own.IsUnspecified() && f.local().IsValid() {
		own = f.local()
	}
	host = s.config.Host(own, f.IP())
	if strings.Contains(host, ":") {
		host = "[" + host + "]"
	}
	return host, int(bound.Port())
}

// URI returns the address of a user at this stack, for a Contact on that flow.
func (s *Stack) URI(user string, f Flow) sip.Uri {
	uri := sip.Uri{Scheme: "sip", User: user}
	uri.Host, uri.Port = s.Local(f)
	switch {
	case f.SIPS:
		uri.Scheme = "sips"
	case f.Transport != UDP:
		uri.UriParams.Add("transport", strings.ToLower(f.Transport))
	}
	return uri
}

// receive takes one frame from a peer, and the error that cut it short, if any.
func (s *Stack) receive(f *frame, problem error, l *link) {
	var m sip.Message
	if problem == nil {
		m, problem = f.parse()
	}
	if problem != nil {
		s.refuseMalformed(f, problem, l)
		return
	}
	m.SetTransport(l.transport)
	m.SetSource(l.remote.String())
	switch m := m.(type) {
	case *sip.Request:
		s.receiveRequest(m, l)
	case *sip.Response:
		s.receiveResponse(m)
	}
}

func (s *Stack) refuseMalformed(f *frame, problem error, l *link) {
	if s.config.Malformed != nil && !s.config.Malformed(l.remote.Addr()) {
		return
	}
	if answer := f.refusal(problem); answer != nil {
		_ = l.write(answer) // nothing more can be done for its sender
	}
}
