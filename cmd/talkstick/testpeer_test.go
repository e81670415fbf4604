package main

import (
	"encoding/json"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// peer is the least that puts a call into a journal: two sockets, which send what a test says.
type peer struct {
	t         testing.TB
	id        string
	rtp, mbcp *net.UDPConn
	server    controller.Links
}

// newPeer binds two ports on loopback. A port of 0 is any that is free.
func newPeer(t testing.TB, id string, rtpPort, mbcpPort int) *peer {
	listen := func(port int) *net.UDPConn {
		conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port})
		must(t, err)
		t.Cleanup(func() { conn.Close() })
		return conn
	}
	return &peer{t: t, id: id, rtp: listen(rtpPort), mbcp: listen(mbcpPort)}
}

// join adds a new peer to a session, with further fields such as `"queuing": true`.
func (r *testRelay) join(session, id string, fields ...string) *peer {
	r.t.Helper()
	p := newPeer(r.t, id, 0, 0)
	fields = append(fields,
		fmt.Sprintf(`"id": %q, "uri": "sip:%[1]s@example.com"`, id),
		fmt.Sprintf(`"rtp": %q, "mbcp": %q`, p.rtp.LocalAddr(), p.mbcp.LocalAddr()))
	body := "{" + strings.Join(fields, ", ") + "}"
	answer := r.call(http.StatusCreated, http.MethodPost, "/v1/sessions/"+session+"/participants", body)
	var member controller.Member
	must(r.t, json.Unmarshal([]byte(answer), &member))
	p.server = member.Server
	return p
}

func (p *peer) ssrc() uint32 { return crc32.ChecksumIEEE([]byte(p.id)) }

func (p *peer) write(conn *net.UDPConn, to string, datagram []byte) {
	p.t.Helper()
	_, err := conn.WriteToUDPAddrPort(datagram, netip.MustParseAddrPort(to))
	must(p.t, err)
}

func (p *peer) read(conn *net.UDPConn, wait time.Duration) ([]byte, error) {
	must(p.t, conn.SetReadDeadline(time.Now().Add(wait)))
	buffer := make([]byte, 2048)
	n, err := conn.Read(buffer)
	return buffer[:n], err
}

func (p *peer) send(m mbcp.Message) {
	p.t.Helper()
	datagram, err := mbcp.Packet{SSRC: p.ssrc(), Message: m}.MarshalBinary()
	must(p.t, err)
	p.write(p.mbcp, p.server.MBCP, datagram)
}

// expect passes over floor messages until one whose text begins so, such as `taken by="alice"`.
func (p *peer) expect(prefix string) {
	p.t.Helper()
	for {
		datagram, err := p.read(p.mbcp, patience)
		if err != nil {
			p.t.Fatalf("%s got no %q: %v", p.id, prefix, err)
		}
		d, err := mbcp.Parse(datagram)
		must(p.t, err)
		for _, packet := range d.Packets {
			if strings.HasPrefix(packet.Message.String(), prefix) {
				return
			}
		}
	}
}

func (p *peer) takeFloor() {
	p.t.Helper()
	p.send(mbcp.Request{})
	p.expect("granted")
}

// speak sends 20 ms of noise, which no compression hides. It returns the noise once that is heard, unchanged.
func (p *peer) speak(seq uint16, listener *peer) string {
	p.t.Helper()
	noise := make([]byte, 160)
	for i := range noise {
		noise[i] = rand.N[byte](255)
	}
	header := rtp.Header{Version: 2, SequenceNumber: seq, Timestamp: 160 * uint32(seq), SSRC: p.ssrc()}
	packet, err := rtp.Packet{Header: header, Payload: noise}.Marshal()
	must(p.t, err)
	p.write(p.rtp, p.server.RTP, packet)
	if heard, err := listener.read(listener.rtp, patience); string(heard) != string(packet) {
		p.t.Fatalf("%s should hear packet %d of %s, and got %.12x, %v", listener.id, seq, p.id, heard, err)
	}
	return string(noise)
}
