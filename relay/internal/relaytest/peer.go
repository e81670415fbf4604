package relaytest

import (
	"bytes"
	cryptorand "crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"net"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// Peer is a participant's two sockets, for voice and for floor messages.
type Peer struct {
	T         testing.TB
	ID        string
	SSRC      uint32
	RTP, MBCP *net.UDPConn
	Server    controller.Links // where it sends to, once it has joined
}

// NewPeer binds a peer's sockets.
func NewPeer(t testing.TB, id, ip string) *Peer {
	t.Helper()
	return &Peer{T: t, ID: id, SSRC: crc32.ChecksumIEEE([]byte(id)), RTP: ListenUDP(t, ip), MBCP: ListenUDP(t, ip)}
}

// Description is the body of its join, with further fields such as `"queuing": true`.
func (p *Peer) Description(fields ...string) string {
	const own = `"id": %q, "uri": "sip:%s@example.com", "rtp": %q, "mbcp": %q`
	return jsonObject(fmt.Sprintf(own, p.ID, p.ID, p.RTP.LocalAddr(), p.MBCP.LocalAddr()), fields)
}

// Join adds the peer to a session.
func (p *Peer) Join(r *Relay, session string, fields ...string) *Peer {
	p.T.Helper()
	var answer controller.Member
	body := r.Call(http.StatusCreated, http.MethodPost, "/v1/sessions/"+session+"/participants",
		p.Description(fields...))
	Must(p.T, json.Unmarshal([]byte(body), &answer))
	p.Server = answer.Server
	return p
}

// Join adds a new peer on IPv4 loopback.
func (r *Relay) Join(session, id string, fields ...string) *Peer {
	r.T.Helper()
	return NewPeer(r.T, id, "127.0.0.1").Join(r, session, fields...)
}

// Encode returns a floor message as the peer would send it.
func (p *Peer) Encode(m mbcp.Message) []byte {
	datagram, err := mbcp.Packet{SSRC: p.SSRC, Message: m}.MarshalBinary()
	Must(p.T, err)
	return datagram
}

// Send sends a floor message.
func (p *Peer) Send(m mbcp.Message) {
	p.T.Helper()
	SendTo(p.T, p.MBCP, p.Server.MBCP, p.Encode(m))
}

// Expect passes over floor messages until one whose text begins so, such as `taken by="alice"`.
func (p *Peer) Expect(prefix string) mbcp.Message {
	p.T.Helper()
	var seen []mbcp.Message
	for {
		datagram := Receive(p.T, p.MBCP, Timeout)
		if datagram == nil {
			p.T.Fatalf("%s got no %q, only %v", p.ID, prefix, seen)
		}
		d, err := mbcp.Parse(datagram)
		Must(p.T, err)
		for _, packet := range d.Packets {
			if strings.HasPrefix(packet.Message.String(), prefix) {
				return packet.Message
			}
			seen = append(seen, packet.Message)
		}
	}
}

// TakeFloor asks for an idle floor, and waits for the grant.
func (p *Peer) TakeFloor() {
	p.T.Helper()
	p.Send(mbcp.Request{})
	p.Expect("granted")
}

// Packet is 20 ms of G.711 whose bytes depend on its number.
func (p *Peer) Packet(seq uint16) []byte {
	payload := make([]byte, 160)
	for i := range payload {
		payload[i] = byte(int(seq) + i)
	}
	header := rtp.Header{Version: 2, SequenceNumber: seq, Timestamp: 160 * uint32(seq), SSRC: p.SSRC}
	datagram, err := rtp.Packet{Header: header, Payload: payload}.Marshal()
	Must(p.T, err)
	return datagram
}

// Talk sends the packets with those numbers.
func (p *Peer) Talk(seqs ...uint16) {
	p.T.Helper()
	for _, seq := range seqs {
		SendTo(p.T, p.RTP, p.Server.RTP, p.Packet(seq))
	}
}

// Hears asserts that the next packets are the talker's with those numbers, unchanged.
func (p *Peer) Hears(talker *Peer, seqs ...uint16) {
	p.T.Helper()
	for _, seq := range seqs {
		if got := Receive(p.T, p.RTP, Timeout); !bytes.Equal(got, talker.Packet(seq)) {
			p.T.Fatalf("%s should hear packet %d of %s, and got %.12x", p.ID, seq, talker.ID, got)
		}
	}
}

// Speak sends a packet of noise, which no compression hides, and returns the noise once it is heard.
func (p *Peer) Speak(seq uint16, listener *Peer) string {
	p.T.Helper()
	packet := p.Packet(seq)
	noise := packet[12:]
	_, _ = cryptorand.Read(noise) // it never fails
	SendTo(p.T, p.RTP, p.Server.RTP, packet)
	if !bytes.Equal(Receive(p.T, listener.RTP, Timeout), packet) {
		p.T.Fatalf("%s did not hear packet %d", listener.ID, seq)
	}
	return string(noise)
}

// Contend has a peer compete for the floor until over is set: it asks after every silence, and talks and releases
// after every grant. Each Request has an SSRC of its own, which comes back in Taken, so that a lost decision cannot
// be mistaken for a later one.
func Contend(p *Peer, over *atomic.Bool, hear func(mbcp.Packet)) {
	send := func(m mbcp.Message) {
		_, _ = p.MBCP.WriteToUDPAddrPort(p.Encode(m), netip.MustParseAddrPort(p.Server.MBCP)) // the relay may be down
	}
	for seq := uint16(0); !over.Load(); seq++ {
		var packet mbcp.Packet
		if err := packet.UnmarshalBinary(Receive(p.T, p.MBCP, 10*time.Millisecond)); err != nil {
			p.SSRC++
			send(mbcp.Request{Priority: mbcp.Priority(1 + rand.N(3))})
			continue
		}
		hear(packet)
		if text := packet.Message.String(); strings.HasPrefix(text, "granted") || strings.HasPrefix(text, "revoke") {
			p.Talk(seq)
			send(mbcp.Release{LastSeq: seq})
		}
	}
}

// ListenUDP binds any free port.
func ListenUDP(t testing.TB, ip string) *net.UDPConn {
	t.Helper()
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(ip)})
	Must(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

// SendTo sends a datagram.
func SendTo(t testing.TB, conn *net.UDPConn, address string, datagram []byte) {
	t.Helper()
	_, err := conn.WriteToUDPAddrPort(datagram, netip.MustParseAddrPort(address))
	Must(t, err)
}

// Receive returns the next datagram, or nil if none comes in time.
func Receive(t testing.TB, conn *net.UDPConn, wait time.Duration) []byte {
	t.Helper()
	Must(t, conn.SetReadDeadline(time.Now().Add(wait)))
	buffer := make([]byte, 2048)
	n, err := conn.Read(buffer)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil
	}
	Must(t, err)
	return buffer[:n]
}

// HoldsNothing asserts that a socket is empty. Call it after an effect that would have come later.
func HoldsNothing(t testing.TB, conn *net.UDPConn) {
	t.Helper()
	if datagram := Receive(t, conn, 20*time.Millisecond); datagram != nil {
		t.Fatalf("%v should have received nothing, and got %x", conn.LocalAddr(), datagram)
	}
}
