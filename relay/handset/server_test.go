package handset

import (
	"context"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

const patience = 20 * time.Second

// A server is the far end, played by the test.
type server struct {
	*testing.T
	ctx       context.Context
	handset   *Handset
	rtp, mbcp *net.UDPConn
}

func newServer(t *testing.T, ip string) *server {
	t.Helper()
	h, err := Listen(ip)
	if err != nil && ip == "::1" {
		t.Skipf("no IPv6 loopback: %v", err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	s := &server{T: t, ctx: ctx, handset: h}
	s.ok(err)
	t.Cleanup(func() { s.ok(h.Close()) })
	s.rtp, s.mbcp = s.socket(ip), s.socket(ip)
	return s
}

// started returns a server whose handset has no permission, and repeats nothing unless the config says so.
func started(t *testing.T, ip string, config Config) *server {
	t.Helper()
	s := newServer(t, ip)
	s.start(config, Answer{})
	return s
}

func (s *server) start(config Config, answer Answer) {
	s.Helper()
	if never := controller.Duration(time.Hour); config.Timers == (controller.HandsetTimers{}) {
		config.Timers = controller.HandsetTimers{T10: never, T11: never, T13: never, Tx: never}
	}
	answer.Server = s.link()
	s.ok(s.handset.Start(config, answer))
}

func (s *server) link() controller.Link {
	return controller.Link{RTP: s.rtp.LocalAddr().String(), MBCP: s.mbcp.LocalAddr().String()}
}

func (s *server) ok(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s *server) socket(ip string) *net.UDPConn {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(ip)})
	s.ok(err)
	s.ok(conn.SetReadDeadline(time.Now().Add(patience)))
	s.Cleanup(func() { conn.Close() })
	return conn
}

func (s *server) write(from *net.UDPConn, to string, datagram []byte) {
	s.Helper()
	_, err := from.WriteToUDPAddrPort(datagram, netip.MustParseAddrPort(to))
	s.ok(err)
}

func (s *server) read(conn *net.UDPConn) []byte {
	s.Helper()
	buffer := make([]byte, 2048)
	n, err := conn.Read(buffer)
	s.ok(err)
	return buffer[:n]
}

func (s *server) encode(m mbcp.Message) []byte {
	datagram, err := mbcp.Packet{Message: m}.MarshalBinary()
	s.ok(err)
	return datagram
}

func (s *server) say(m mbcp.Message) { s.write(s.mbcp, s.handset.Link().MBCP, s.encode(m)) }

func (s *server) frame(payload string) []byte {
	datagram, err := rtp.Packet{Header: rtp.Header{Version: 2, SequenceNumber: 9}, Payload: []byte(payload)}.Marshal()
	s.ok(err)
	return datagram
}

func (s *server) expect(want mbcp.Message) mbcp.Packet {
	s.Helper()
	var p mbcp.Packet
	s.ok(p.UnmarshalBinary(s.read(s.mbcp)))
	if p.Message != want {
		s.Fatalf("the handset sent %v, want %v", p.Message, want)
	}
	return p
}

func (s *server) hear() (p rtp.Packet) {
	s.Helper()
	s.ok(p.Unmarshal(s.read(s.rtp)))
	return p
}

func (s *server) await(state controller.State) {
	s.Helper()
	_, err := s.handset.Wait(s.ctx, state)
	s.ok(err)
}

func (s *server) notice(want controller.Cause) Notice {
	s.Helper()
	n, err := s.handset.Notice(s.ctx)
	s.ok(err)
	if n.What != want {
		s.Fatalf("the user was told %s, want %s", n.What, want)
	}
	return n
}

func (s *server) grant() {
	s.Helper()
	s.ok(s.handset.Press())
	s.expect(mbcp.Request{})
	s.say(mbcp.Granted{StopTalking: 30})
	s.await(controller.HasPermission)
}
