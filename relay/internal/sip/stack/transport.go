package stack

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/controller"
)

// Limits on connections.
const (
	MaxConnections = 16384
	// A connection that a peer has made is closed unless a request on it is admitted within admitTimeout.
	admitTimeout  = 30 * time.Second
	maxUnadmitted = 256 // such connections from one IP
	idleTime      = 2 * time.Hour
	messageTime   = 30 * time.Second // from a message's first byte to its last
	writeTime     = 5 * time.Second
)

// conn is a TCP or TLS connection, made by either side.
type conn struct {
	net.Conn
	raw      net.Conn // beneath TLS, whose own Close could wait for the peer
	opened   time.Time
	admitted atomic.Bool
}

// link writes to one peer. It is the sip.Connection that sipgo's transactions are given.
type link struct {
	transport string
	remote    netip.AddrPort
	local     netip.Addr // the address that the peer has asked, if that is known
	udp       *net.UDPConn
	conn      *conn
}

func (l *link) write(message []byte) error {
	if l.conn == nil {
		return l.writeDatagram(message)
	}
	_ = l.conn.SetWriteDeadline(time.Now().Add(writeTime)) // a closed connection fails the write too
	_, err := l.conn.Write(message)
	if err != nil {
		l.conn.raw.Close()
	}
	return err
}

func (l *link) WriteMsg(m sip.Message) error { return l.write([]byte(m.String())) }

// A connection outlives its transactions, so the rest of sip.Connection has nothing to do.
func (*link) LocalAddr() net.Addr    { return nil }
func (*link) Ref(int) int            { return 1 }
func (*link) TryClose() (int, error) { return 1, nil }
func (*link) Close() error           { return nil }

func (s *Stack) accept(transport string, listener net.Listener) {
	for {
		c, err := listener.Accept()
		if err == nil {
			_, _ = s.adopt(transport, c, false) // one over the limit is closed
			continue
		}
		select { // out of descriptors, perhaps
		case <-time.After(50 * time.Millisecond):
		case <-s.ctx.Done():
			return
		}
	}
}

// adopt starts reading from a connection, or closes it.
func (s *Stack) adopt(transport string, nc net.Conn, admitted bool) (*link, error) {
	c := &conn{Conn: nc, raw: nc, opened: time.Now()}
	if secured, ok := nc.(*tls.Conn); ok {
		c.raw = secured.NetConn()
	}
	c.admitted.Store(admitted)
	remote := controller.Unmap(nc.RemoteAddr().(*net.TCPAddr).AddrPort())
	local := nc.LocalAddr().(*net.TCPAddr).AddrPort().Addr().Unmap().WithZone("")
	l := &link{transport: transport, remote: remote, local: local, conn: c}
	key := Flow{Transport: transport, Remote: remote.String()}.key()

	s.mu.Lock()
	defer s.mu.Unlock()
	full := len(s.conns) >= MaxConnections || !admitted && s.unadmitted[remote.Addr()] >= maxUnadmitted
	if full || s.ctx.Err() != nil {
		c.raw.Close()
		return nil, errors.New("no further connection can be taken")
	}
	s.conns[key] = c
	if !admitted {
		s.unadmitted[remote.Addr()]++
	}
	s.tasks.Go(func() {
		s.readStream(l)
		s.drop(key, l)
	})
	return l, nil
}

// drop closes a connection, and frees its place under both limits.
func (s *Stack) drop(key string, l *link) {
	l.conn.raw.Close()
	s.markAdmitted(l)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.conns[key] == l.conn {
		delete(s.conns, key)
	}
}

// markAdmitted stops counting a connection toward maxUnadmitted.
func (s *Stack) markAdmitted(l *link) {
	if l.conn == nil {
		return
	}
	if already := l.conn.admitted.Swap(true); already {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	ip := l.remote.Addr()
	s.unadmitted[ip]--
	if s.unadmitted[ip] == 0 {
		delete(s.unadmitted, ip)
	}
}

// readStream returns when the connection ends, or loses its framing.
func (s *Stack) readStream(l *link) {
	c := l.conn
	in := bufio.NewReader(l.conn)
	setDeadline := func(d time.Duration) {
		deadline := time.Now().Add(d)
		if !c.admitted.Load() {
			deadline = c.opened.Add(admitTimeout)
		}
		_ = c.SetReadDeadline(deadline) // a closed connection fails the read too
	}
	for blankLines := 0; ; {
		setDeadline(idleTime)
		next, err := in.ReadByte()
		switch {
		case err != nil:
			return
		case next == '\n':
			blankLines++
			if blankLines%2 == 0 { // a ping (RFC 5626, 3.5.1)
				_ = l.write([]byte("\r\n"))
			}
		case next != '\r':
			blankLines = 0
			_ = in.UnreadByte() // it has just been read
			setDeadline(messageTime)
			f, err := readFrame(in, true)
			s.receive(&f, err, l)
			if err != nil {
				return
			}
		}
	}
}

// Connected reports whether a flow can be used without making a connection.
func (s *Stack) Connected(f Flow) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return f.Transport == UDP || s.conns[f.key()] != nil
}

// connect returns a flow's link, and connects if it must.
func (s *Stack) connect(ctx context.Context, f Flow) (*link, error) {
	if f.Transport == UDP {
		if s.udp == nil {
			return nil, errors.New("SIP over UDP is not being served")
		}
		return &link{transport: UDP, remote: f.address(), local: f.local(), udp: s.udp}, nil
	}
	again := f
	again.Remote = netip.AddrPortFrom(f.IP(), cmp.Or(uint16(f.Port), f.address().Port())).String()
	s.mu.Lock()
	c := cmp.Or(s.conns[f.key()], s.conns[again.key()])
	s.mu.Unlock()
	if c != nil {
		return &link{transport: f.Transport, remote: f.address(), conn: c}, nil
	}
	dialer := &net.Dialer{Timeout: writeTime}
	dial := dialer.DialContext
	if f.Transport == TLS {
		config := cmp.Or(s.config.TLS, &tls.Config{MinVersion: tls.VersionTLS12}).Clone()
		config.ServerName = f.Name
		dial = (&tls.Dialer{NetDialer: dialer, Config: config}).DialContext
	}
	nc, err := dial(ctx, "tcp", again.Remote)
	if err != nil {
		return nil, err
	}
	return s.adopt(f.Transport, nc, true)
}

// TransportOf returns the transport that a URI asks for.
func TransportOf(uri sip.Uri) (string, error) {
	switch transport := strings.ToUpper(cmp.Or(Param(uri.UriParams, "transport"), UDP)); {
	case uri.IsEncrypted():
		return TLS, nil
	case transport == UDP || transport == TCP || transport == TLS:
		return transport, nil
	default:
		return "", fmt.Errorf("the transport %.20q is none of udp, tcp and tls", transport)
	}
}

// IsIP reports whether a URI's host is an IP address rather than a name.
func IsIP(host string) bool {
	_, err := netip.ParseAddr(strings.Trim(host, "[]"))
	return err == nil
}

// Resolve finds the flow to a URI's host, by its address records alone.
func Resolve(ctx context.Context, uri sip.Uri) (Flow, error) {
	transport, err := TransportOf(uri)
	if err != nil {
		return Flow{}, err
	}
	name := strings.Trim(uri.Host, "[]")
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", name)
	if err != nil {
		return Flow{}, err
	}
	ip := ips[0].Unmap()
	for _, other := range ips {
		if !ip.Is4() && other.Unmap().Is4() {
			ip = other.Unmap()
		}
	}
	port := strconv.Itoa(cmp.Or(uri.Port, sip.DefaultPort(transport)))
	return Flow{Transport: transport, Remote: net.JoinHostPort(ip.String(), port), Name: name}, nil
}
