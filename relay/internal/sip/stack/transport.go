package stack

import (
	"bufio"
	"bytes"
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
)

// Limits on connections.
const (
	maxConnections = 16384
	// A connection is a stranger's until a request on it has been admitted.
	strangerTime = 30 * time.Second
	maxStrangers = 256 // from one IP
	idleTime     = 2 * time.Hour
	messageTime  = 30 * time.Second // from a message's first byte to its last
	writeTime    = 5 * time.Second
)

// conn is a TCP or TLS connection, made by either side.
type conn struct {
	net.Conn
	raw     net.Conn // beneath TLS, whose own Close could wait for the peer
	opened  time.Time
	vouched atomic.Bool
}

// wire is the way to one peer, as sipgo's transactions want it.
type wire struct {
	transport string
	remote    netip.AddrPort
	udp       *net.UDPConn
	conn      *conn
}

func (w *wire) write(message []byte) (err error) {
	if w.conn == nil {
		_, err = w.udp.WriteToUDPAddrPort(message, w.remote)
		return err
	}
	_ = w.conn.SetWriteDeadline(time.Now().Add(writeTime)) // a closed connection fails the write too
	if _, err = w.conn.Write(message); err != nil {
		w.conn.raw.Close()
	}
	return err
}

func (w *wire) WriteMsg(m sip.Message) error { return w.write([]byte(m.String())) }

// A connection outlives its transactions, so the rest of sip.Connection has nothing to do.
func (*wire) LocalAddr() net.Addr    { return nil }
func (*wire) Ref(int) int            { return 1 }
func (*wire) TryClose() (int, error) { return 1, nil }
func (*wire) Close() error           { return nil }

func unmapped(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }

func (s *Stack) readDatagrams() {
	buffer, lines := make([]byte, 1<<16), bufio.NewReader(nil)
	for s.ctx.Err() == nil {
		n, from, err := s.udp.ReadFromUDPAddrPort(buffer)
		datagram := bytes.TrimLeft(buffer[:n], "\r\n\x00 ")
		if err != nil || len(datagram) == 0 { // a keep-alive
			continue
		}
		lines.Reset(bytes.NewReader(datagram))
		f, err := readFrame(lines, false)
		if len(datagram) > MaxMessage {
			err = errTooLarge
		}
		s.receive(&f, err, &wire{transport: UDP, remote: unmapped(from), udp: s.udp})
	}
}

func (s *Stack) accept(transport string, listener net.Listener) {
	for s.ctx.Err() == nil {
		c, err := listener.Accept()
		if err != nil { // out of descriptors, perhaps
			time.Sleep(50 * time.Millisecond)
			continue
		}
		_, _ = s.adopt(transport, c, false) // one over the limit is closed
	}
}

// adopt starts reading from a connection, or closes it.
func (s *Stack) adopt(transport string, nc net.Conn, vouched bool) (*wire, error) {
	c := &conn{Conn: nc, raw: nc, opened: time.Now()}
	if secured, ok := nc.(*tls.Conn); ok {
		c.raw = secured.NetConn()
	}
	c.vouched.Store(vouched)
	w := &wire{transport: transport, remote: unmapped(nc.RemoteAddr().(*net.TCPAddr).AddrPort()), conn: c}
	key := Flow{Transport: transport, Remote: w.remote.String()}.key()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ctx.Err() != nil || len(s.conns) >= maxConnections || !vouched && s.strangers[w.remote.Addr()] >= maxStrangers {
		c.raw.Close()
		return nil, errors.New("no further connection can be taken")
	}
	if s.conns[key] = c; !vouched {
		s.strangers[w.remote.Addr()]++
	}
	go func() {
		s.readStream(w)
		c.raw.Close()
		s.vouchFor(w)
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.conns[key] == c {
			delete(s.conns, key)
		}
	}()
	return w, nil
}

// vouchFor stops counting a connection among the strangers'.
func (s *Stack) vouchFor(w *wire) {
	if w.conn == nil || w.conn.vouched.Swap(true) {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.strangers[w.remote.Addr()]--; s.strangers[w.remote.Addr()] == 0 {
		delete(s.strangers, w.remote.Addr())
	}
}

// readStream returns when the connection ends, or loses its framing.
func (s *Stack) readStream(w *wire) {
	c, in := w.conn, bufio.NewReader(w.conn)
	allow := func(d time.Duration) {
		deadline := time.Now().Add(d)
		if !c.vouched.Load() {
			deadline = c.opened.Add(strangerTime)
		}
		_ = c.SetReadDeadline(deadline) // a closed connection fails the read too
	}
	for blankLines := 0; ; {
		allow(idleTime)
		next, err := in.ReadByte()
		switch {
		case err != nil:
			return
		case next == '\n':
			if blankLines++; blankLines%2 == 0 { // a ping (RFC 5626, 3.5.1)
				_ = w.write([]byte("\r\n"))
			}
		case next != '\r':
			blankLines, _ = 0, in.UnreadByte()
			allow(messageTime)
			f, err := readFrame(in, true)
			if s.receive(&f, err, w); err != nil {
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

// reach returns a flow's wire, and connects if it must.
func (s *Stack) reach(ctx context.Context, f Flow) (*wire, error) {
	if f.Transport == UDP {
		if s.udp == nil {
			return nil, errors.New("SIP over UDP is not being served")
		}
		return &wire{transport: UDP, remote: f.address(), udp: s.udp}, nil
	}
	again := f
	again.Remote = netip.AddrPortFrom(f.IP(), cmp.Or(uint16(f.Port), f.address().Port())).String()
	s.mu.Lock()
	c := cmp.Or(s.conns[f.key()], s.conns[again.key()])
	s.mu.Unlock()
	if c != nil {
		return &wire{transport: f.Transport, remote: f.address(), conn: c}, nil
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
