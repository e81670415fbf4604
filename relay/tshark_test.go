package relay_test

import (
	"fmt"
	"net"
	"net/http"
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
	"github.com/talkstick/talkstick/controller/mcptt"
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

	names := []string{"rtcp.app.subtype", "rtp.seq"}
	for _, name := range strings.Fields(`stt participants ssrc.granted sip.uri disp.name ack.subtype priority
		qsresp.priority qsresp.position reason.code new.time.request last.pkt.seq.no ignore.seq.no`) {
		names = append(names, "rtcp.app.poc1."+name)
	}
	c.decodesAs(tshark, bob, names, want)
}

func TestWiresharkDecodesEachMCPTTMessageThatIsSent(t *testing.T) {
	t.Parallel()
	tshark := relaytest.Needs(t, "tshark")
	r := relaytest.Start(t)
	c := newCapture(t)
	r.Open(`{"id": "s", "taken_details": true, "timers": {"t1": "1h", "t2": "1m", "t3": "1h", "t7": "1h", "t8": "1h"}}`)
	alice := r.Join("s", "alice", onMCPTT, `"mc_priority": 5, "mc_ssrc": 77, "functional_alias": "sip:cab@example.com"`)
	bob := r.Join("s", "bob", onMCPTT, `"queuing": true, "mc_priority": 9, "may_manage_floor": true`)
	carol := r.Join("s", "carol", onMCPTT, `"max_priority": 0`)

	var want []string
	told := func(p *relaytest.Peer, prefix, fields string) {
		t.Helper()
		c.add(p.Server.MBCP, p.MBCP.LocalAddr().String(), p.ExpectMCPTT(prefix))
		want = append(want, fields)
	}
	sends := func(p *relaytest.Peer, m mcptt.Message) { p.SendMCPTT(mcptt.Packet{Message: m}) }
	const taken = "subtype=2 granted_partys_id=sip:alice@example.com func_alias=sip:cab@example.com " +
		"perm_to_req_floor=%d msg_seq_num=4 floor_ind=%d rtcp=77"

	told(alice, "floor_idle", "subtype=5 msg_seq_num=1 floor_ind=32768")
	sends(alice, mcptt.Request{HasPriority: true, Priority: 200})
	told(alice, "floor_granted", "subtype=1 duration=60 priority=5 floor_ind=32768 rtcp=77")
	told(bob, "floor_taken", fmt.Sprintf(taken, 1, 0x8400))
	told(carol, "floor_taken", fmt.Sprintf(taken, 0, 0x8000))
	sends(carol, mcptt.Request{})
	told(carol, "floor_deny", "subtype=3 rej_cause.floor_deny=5")
	sends(carol, mcptt.Request{Indicator: mcptt.MultiTalker})
	told(carol, "floor_deny",
		"subtype=3 rej_phrase=dual floor and multi-talker are not supported rej_cause.floor_deny=255")
	sends(bob, mcptt.Request{HasPriority: true, Priority: 7})
	told(bob, "queue_position", "subtype=9 queue_pos_inf=1 queue_pri_lev=7 floor_ind=33792")
	r.Call(http.StatusOK, http.MethodPost, "/v1/sessions/s/emergency", `{"participant": "bob"}`)
	told(alice, "floor_revoke", "subtype=6 rej_cause.floor_revoke=4")
	told(bob, "queue_position", "subtype=9 queue_pos_inf=1 queue_pri_lev=7 floor_ind=5120")
	alice.SendMCPTT(mcptt.Packet{WantsAck: true, Message: mcptt.Release{}})
	told(alice, "floor_ack", "subtype=10 source=2 msg_type=4")
	sends(bob, mcptt.QueuedRequests{})
	// Wireshark 4.0 is older than this message's fields, the purpose and the result, and so shows their bytes.
	told(bob, "queued_requests", "subtype=14 fld_val=0001,0002 _ws.expert.message=Unknown field,Unknown field")

	names := []string{"rtcp.app.subtype"}
	for _, name := range strings.Fields(`granted_partys_id func_alias rej_phrase fld_val`) {
		names = append(names, "rtcp.mcptt."+name)
	}
	for _, name := range strings.Fields(`duration priority perm_to_req_floor msg_seq_num queue_pos_inf queue_pri_lev
		floor_ind rtcp rej_cause.floor_deny rej_cause.floor_revoke source msg_type`) {
		names = append(names, "rtcp.app_data.mcptt."+name)
	}
	c.decodesAs(tshark, bob, names, want)
}

// decodesAs asserts the named fields of each frame, and that tshark finds no fault. The peer shows the relay's ports.
func (c *capture) decodesAs(tshark string, peer *relaytest.Peer, names, want []string) {
	t := c.t
	t.Helper()
	names = append(names, "_ws.malformed", "_ws.expert.message")
	port := func(address string) uint16 { return netip.MustParseAddrPort(address).Port() }
	args := []string{
		"-n", "-r", c.path, "-T", "fields",
		"-d", fmt.Sprintf("udp.port==%d,rtcp", port(peer.Server.MBCP)),
		"-d", fmt.Sprintf("udp.port==%d,rtp", port(peer.Server.RTP)),
	}
	for _, name := range names {
		args = append(args, "-e", name)
	}
	decoded, err := exec.Command(tshark, args...).Output()
	relaytest.Must(t, err)
	var got []string
	short := strings.NewReplacer("rtcp.app.poc1.", "", "rtcp.app_data.mcptt.", "", "rtcp.mcptt.", "",
		"rtcp.app.", "", "rtp.", "")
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
