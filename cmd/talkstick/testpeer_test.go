package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"net"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// peer is a participant with no state machine: it sends exactly what a test says.
type peer struct {
	t         testing.TB
	id        string
	ssrc      uint32
	rtp, mbcp *net.UDPConn
	server    controller.Links
}

func listenUDP(t testing.TB, ip string) *net.UDPConn {
	t.Helper()
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(ip)})
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

func newPeer(t testing.TB, id, ip string) *peer {
	t.Helper()
	return &peer{t: t, id: id, ssrc: crc32.ChecksumIEEE([]byte(id)), rtp: listenUDP(t, ip), mbcp: listenUDP(t, ip)}
}

// description is the body of its join, with further fields such as `"queuing": true`.
func (p *peer) description(fields ...string) string {
	own := fmt.Sprintf(`"id": %q, "uri": "sip:%s@example.com", "rtp": %q, "mbcp": %q`, p.id, p.id, p.rtp.LocalAddr(), p.mbcp.LocalAddr())
	return "{" + strings.Join(append([]string{own}, fields...), ", ") + "}"
}

func (p *peer) join(r *testRelay, session string, fields ...string) *peer {
	p.t.Helper()
	var answer controller.Member
	body := r.call(http.StatusCreated, http.MethodPost, "/v1/sessions/"+session+"/participants", p.description(fields...))
	must(p.t, json.Unmarshal([]byte(body), &answer))
	p.server = answer.Server
	return p
}

// join adds a peer on IPv4 loopback.
func (r *testRelay) join(session, id string, fields ...string) *peer {
	r.t.Helper()
	return newPeer(r.t, id, "127.0.0.1").join(r, session, fields...)
}

func sendTo(t testing.TB, conn *net.UDPConn, address string, datagram []byte) {
	t.Helper()
	_, err := conn.WriteToUDPAddrPort(datagram, netip.MustParseAddrPort(address))
	must(t, err)
}

func (p *peer) encode(m mbcp.Message) []byte {
	datagram, err := mbcp.Packet{SSRC: p.ssrc, Message: m}.MarshalBinary()
	must(p.t, err)
	return datagram
}

func (p *peer) send(m mbcp.Message) {
	p.t.Helper()
	sendTo(p.t, p.mbcp, p.server.MBCP, p.encode(m))
}

// packet is 20 ms of G.711 whose bytes depend on its number.
func (p *peer) packet(seq uint16) []byte {
	payload := make([]byte, 160)
	for i := range payload {
		payload[i] = byte(int(seq) + i)
	}
	datagram, err := rtp.Packet{Header: rtp.Header{Version: 2, SequenceNumber: seq, Timestamp: 160 * uint32(seq), SSRC: p.ssrc}, Payload: payload}.Marshal()
	must(p.t, err)
	return datagram
}

func (p *peer) talk(seqs ...uint16) {
	p.t.Helper()
	for _, seq := range seqs {
		sendTo(p.t, p.rtp, p.server.RTP, p.packet(seq))
	}
}

// receive returns the next datagram, or nil if none comes in time.
func receive(t testing.TB, conn *net.UDPConn, wait time.Duration) []byte {
	t.Helper()
	must(t, conn.SetReadDeadline(time.Now().Add(wait)))
	buffer := make([]byte, 2048)
	n, err := conn.Read(buffer)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil
	}
	must(t, err)
	return buffer[:n]
}

// expect passes over floor messages until one whose text begins so, such as `taken by="alice"`.
func (p *peer) expect(prefix string) mbcp.Message {
	p.t.Helper()
	var seen []mbcp.Message
	for {
		datagram := receive(p.t, p.mbcp, patience)
		if datagram == nil {
			p.t.Fatalf("%s got no %q, only %v", p.id, prefix, seen)
		}
		d, err := mbcp.Parse(datagram)
		must(p.t, err)
		for _, packet := range d.Packets {
			if strings.HasPrefix(packet.Message.String(), prefix) {
				return packet.Message
			}
			seen = append(seen, packet.Message)
		}
	}
}

// takeFloor asks for an idle floor.
func (p *peer) takeFloor() {
	p.t.Helper()
	p.send(mbcp.Request{})
	p.expect("granted")
}

// hears asserts that the next packets are the talker's with those numbers, unchanged.
func (p *peer) hears(talker *peer, seqs ...uint16) {
	p.t.Helper()
	for _, seq := range seqs {
		if got := receive(p.t, p.rtp, patience); string(got) != string(talker.packet(seq)) {
			p.t.Fatalf("%s should hear packet %d of %s, and got %.12x", p.id, seq, talker.id, got)
		}
	}
}

// holdsNothing asserts that a socket is empty. Call it after an effect that would have come later.
func holdsNothing(t testing.TB, conn *net.UDPConn) {
	t.Helper()
	if datagram := receive(t, conn, 20*time.Millisecond); datagram != nil {
		t.Fatalf("%v should have received nothing, and got %x", conn.LocalAddr(), datagram)
	}
}
