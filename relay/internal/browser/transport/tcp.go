package transport

import (
	"bufio"
	"encoding/binary"
	"io"
	"net"
	"net/netip"
	"sync/atomic"
	"time"
)

const (
	// maxPacket is more than a browser puts in one packet. The high byte of such a length is no letter.
	maxPacket = 2047
	// checkTimeout is how long a connection has to name its peer.
	checkTimeout = 5 * time.Second
	// streamBacklog is about a second of voice. What a slow connection has no room for is lost, as by UDP.
	streamBacklog = 64
	writeTimeout  = 5 * time.Second
)

// ShareListener returns a listener for MSRP whose port serves browsers too. MSRP begins with the letter M, and a
// browser with the length of a packet (RFC 4571). Until a browser has proved itself its connection is one of the
// listener's, and counts against its server's limits. To that server it then seems to have ended.
func (m *Mux) ShareListener(l net.Listener) net.Listener { return sharedListener{l, m} }

type sharedListener struct {
	net.Listener
	mux *Mux
}

func (l sharedListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if tcp, isTCP := conn.(*net.TCPConn); isTCP {
		return &sharedConn{TCPConn: tcp, mux: l.mux}, err
	}
	return conn, err
}

type sharedConn struct {
	*net.TCPConn
	mux     *Mux
	sniffed bool
	// settled is set by the first of Close and the hand-over to a peer, and the other then does nothing.
	settled atomic.Bool
}

func (c *sharedConn) Read(p []byte) (int, error) {
	if c.sniffed || len(p) == 0 {
		return c.TCPConn.Read(p)
	}
	n, err := c.TCPConn.Read(p[:1])
	c.sniffed = n > 0
	if n == 0 || p[0] > maxPacket>>8 {
		return n, err
	}
	c.handOver(p[0])
	return 0, io.EOF
}

func (c *sharedConn) Close() error {
	if wasSettled := c.settled.Swap(true); wasSettled {
		return nil
	}
	return c.TCPConn.Close()
}

// handOver gives the connection to the peer whose connectivity check is its first packet, if there is one.
func (c *sharedConn) handOver(first byte) {
	_ = c.SetReadDeadline(time.Now().Add(checkTimeout)) // if it is closed, the read says so
	buffer := make([]byte, maxPacket)
	check, err := readPacket(first, c.TCPConn, buffer)
	if err != nil {
		return
	}
	p := c.mux.checkedBy(check)
	if p == nil {
		return
	}
	if wasClosed := c.settled.Swap(true); wasClosed {
		return
	}
	_ = c.SetReadDeadline(time.Time{})
	remote := c.RemoteAddr().(*net.TCPAddr).AddrPort()
	from := netip.AddrPortFrom(remote.Addr().Unmap(), remote.Port())
	s := &stream{conn: c.TCPConn, backlog: make(chan []byte, streamBacklog)}
	if added := c.mux.addPath(p, from, s); !added {
		c.TCPConn.Close()
		return
	}
	p.deliver(from, check)
	go s.write()
	go s.read(p, from, buffer)
}

// readPacket reads the rest of a packet whose first byte, the high one of its length, has been read.
func readPacket(first byte, in io.Reader, buffer []byte) ([]byte, error) {
	if _, err := io.ReadFull(in, buffer[:1]); err != nil {
		return nil, err
	}
	length := int(first)<<8 | int(buffer[0])
	if length > len(buffer) {
		return nil, io.ErrShortBuffer
	}
	_, err := io.ReadFull(in, buffer[:length])
	return buffer[:length], err
}

// stream is a browser's TCP connection.
type stream struct {
	conn    net.Conn
	backlog chan []byte
}

func (s *stream) read(p *Peer, from netip.AddrPort, buffer []byte) {
	defer s.conn.Close()
	in := bufio.NewReader(s.conn)
	for {
		first, err := in.ReadByte()
		if err != nil {
			return
		}
		packet, err := readPacket(first, in, buffer)
		if err != nil {
			return
		}
		p.deliver(from, packet)
	}
}

func (s *stream) send(packet []byte) {
	framed := binary.BigEndian.AppendUint16(make([]byte, 0, 2+len(packet)), uint16(len(packet)))
	select {
	case s.backlog <- append(framed, packet...):
	default:
	}
}

// finish closes the connection once the backlog is out. No send may follow.
func (s *stream) finish() { close(s.backlog) }

func (s *stream) write() {
	defer s.conn.Close()
	for framed := range s.backlog {
		_ = s.conn.SetWriteDeadline(time.Now().Add(writeTimeout)) // if it is closed, the write says so
		if _, err := s.conn.Write(framed); err != nil {
			return
		}
	}
}
