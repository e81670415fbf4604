package relay_test

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// capture writes datagrams to a pcap file as the handsets' sockets saw them, which takes no privileges.
type capture struct {
	t    *testing.T
	path string
	file *pcapgo.Writer
}

func newCapture(t *testing.T) *capture {
	f, err := os.Create(filepath.Join(t.TempDir(), "call.pcap"))
	relaytest.Must(t, err)
	t.Cleanup(func() { f.Close() })
	c := &capture{t, f.Name(), pcapgo.NewWriter(f)}
	relaytest.Must(t, c.file.WriteFileHeader(65535, layers.LinkTypeRaw))
	return c
}

func (c *capture) add(from, to string, datagram []byte) {
	source, destination := netip.MustParseAddrPort(from), netip.MustParseAddrPort(to)
	ip := &layers.IPv4{
		Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: source.Addr().AsSlice(),
		DstIP: destination.Addr().AsSlice(),
	}
	udp := &layers.UDP{SrcPort: layers.UDPPort(source.Port()), DstPort: layers.UDPPort(destination.Port())}
	relaytest.Must(c.t, udp.SetNetworkLayerForChecksum(ip))
	frame := gopacket.NewSerializeBuffer()
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	relaytest.Must(c.t, gopacket.SerializeLayers(frame, options, ip, udp, gopacket.Payload(datagram)))
	size := len(frame.Bytes())
	info := gopacket.CaptureInfo{Timestamp: time.Now(), Length: size, CaptureLength: size}
	relaytest.Must(c.t, c.file.WritePacket(info, frame.Bytes()))
}

func TestWiresharkDecodesARealExchange(t *testing.T) {
	t.Parallel()
	tshark := relaytest.Needs(t, "tshark")
	r := relaytest.Start(t)
	c := newCapture(t)
	r.Open(`{"id": "s", "taken_ack": true, "timers": {"t1": "1h", "t2": "1s", "t3": "1h", "t7": "1h", "t8": "1h"}}`)
	alice := r.Join("s", "alice", `"nick": "Alice"`)
	bob := r.Join("s", "bob", `"queuing": true`, `"max_priority": 2`)
	carol := r.Join("s", "carol", `"protocol": "tbcp"`)
	sends := func(p *relaytest.Peer, m mbcp.Message) {
		p.Send(m)
		c.add(p.MBCP.LocalAddr().String(), p.Server.MBCP, p.Encode(m))
	}
	gets := func(conn *net.UDPConn, server string) {
		c.add(server, conn.LocalAddr().String(), relaytest.Receive(t, conn, relaytest.Timeout))
	}
	told := func(p *relaytest.Peer) { gets(p.MBCP, p.Server.MBCP) }
	for _, p := range []*relaytest.Peer{alice, bob, carol} {
		p.Expect("idle")
	}

	var want []string // for each frame, the fields that tshark finds
	step := func(fields string, do func()) {
		do()
		want = append(want, fields)
	}
	step("subtype=0", func() { sends(alice, mbcp.Request{}) })
	step("subtype=1 stt=1 participants=3", func() { told(alice) })
	const taken = "subtype=18 participants=3 ssrc.granted=%d sip.uri=sip:alice@example.com disp.name=Alice"
	step(fmt.Sprintf(taken, alice.SSRC), func() { told(bob) })
	step("subtype=7 ack.subtype=18", func() { sends(bob, mbcp.Ack{Of: mbcp.SubtypeTakenWithAck}) })
	step("subtype=0 priority=2", func() { sends(bob, mbcp.Request{Priority: mbcp.PriorityHigh}) })
	step("subtype=9 qsresp.priority=2 qsresp.position=1", func() { told(bob) })
	step("subtype=8", func() { sends(bob, mbcp.QueueStatusRequest{}) })
	step("subtype=3 reason.code=1", func() {
		carol.Expect("taken")
		carol.Send(mbcp.Request{})
		told(carol)
	})
	step("seq=4660", func() {
		alice.Talk(4660)
		gets(bob.RTP, bob.Server.RTP)
	})
	step("subtype=6 reason.code=2 new.time.request=3605", func() { told(alice) })
	step("subtype=4 last.pkt.seq.no=4660 ignore.seq.no=0x0000", func() { sends(alice, mbcp.Release{LastSeq: 4660}) })
	step("subtype=5", func() { told(alice) })

	names := []string{"rtcp.app.subtype", "rtp.seq", "_ws.malformed", "_ws.expert.message"}
	for _, name := range strings.Fields(`stt participants ssrc.granted sip.uri disp.name ack.subtype priority
		qsresp.priority qsresp.position reason.code new.time.request last.pkt.seq.no ignore.seq.no`) {
		names = append(names, "rtcp.app.poc1."+name)
	}
	port := func(address string) uint16 { return netip.MustParseAddrPort(address).Port() }
	args := []string{
		"-n", "-r", c.path, "-T", "fields",
		"-d", fmt.Sprintf("udp.port==%d,rtcp", port(bob.Server.MBCP)),
		"-d", fmt.Sprintf("udp.port==%d,rtp", port(bob.Server.RTP)),
	}
	for _, name := range names {
		args = append(args, "-e", name)
	}
	decoded, err := exec.Command(tshark, args...).Output()
	relaytest.Must(t, err)
	var got []string
	short := strings.NewReplacer("rtcp.app.poc1.", "", "rtcp.app.", "", "rtp.", "")
	for line := range strings.Lines(string(decoded)) {
		var fields []string
		for i, value := range strings.Split(strings.TrimSuffix(line, "\n"), "\t") {
			if value != "" {
				fields = append(fields, short.Replace(names[i])+"="+value)
			}
		}
		got = append(got, strings.Join(fields, " "))
	}
	if !slices.Equal(got, want) {
		t.Errorf("tshark reads:\n%s\n\nwant:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}
