package hub_test

import (
	"bytes"
	"io"
	"net"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/talkstick/talkstick/relay/internal/msrp"
	"github.com/talkstick/talkstick/relay/internal/msrp/hub"
)

func TestTsharkDecodesWhatTheRelaySends(t *testing.T) {
	if _, err := exec.LookPath("tshark"); err != nil && os.Getenv("CI") != "true" {
		t.Skip("tshark is not installed")
	}
	r := newRig(t, hub.Config{}, "alice", "bob")
	alice, bob := r.bound("alice"), r.bound("bob")
	var seen bytes.Buffer
	alice.in = msrp.NewReader(io.TeeReader(alice, &seen))
	bob.in = msrp.NewReader(io.TeeReader(bob, &seen))

	alice.write(alice.chunk("1-5/5", wantsSuccess, "hello", '$'))
	alice.expectStatus(200)
	bob.answer(bob.expectChunk("hello", msrp.Complete), 200)
	alice.expectReport(200, "Delivered to 1 of 1")
	bob.write(bob.chunk("1-2/2", "", "no", '$'))
	bob.expectStatus(403)
	alice.write(alice.chunk("1-3/*", "", "cut", '#'))
	bob.expectChunk("cut", msrp.Aborted)

	tshark := exec.CommandContext(t.Context(), "tshark",
		"-n", "-r", "-", "-d", "tcp.port==2855,msrp", "-T", "fields", "-E", "separator=|",
		"-e", "msrp.method", "-e", "msrp.status.code", "-e", "msrp.byte.range", "-e", "msrp.status",
		"-e", "msrp.content.type", "-e", "msrp.cnt.flg", "-e", "_ws.malformed")
	tshark.Stdin = capture(t, seen.Bytes())
	got, err := tshark.Output()
	check(t, err)
	const want = `|200||||$|
SEND||1-5/5||text/plain|$|
REPORT||1-5/5|000 200 Delivered to 1 of 1||$|
|403||||$|
SEND||1-3/*||text/plain|#|
`
	if string(got) != want {
		t.Errorf("tshark saw\n%swant\n%s", got, want)
	}
}

// capture makes a pcap of a stream of frames, one to a TCP segment.
func capture(t *testing.T, stream []byte) io.Reader {
	var file bytes.Buffer
	pcap := pcapgo.NewWriter(&file)
	check(t, pcap.WriteFileHeader(1<<16, layers.LinkTypeRaw))
	ip := &layers.IPv4{
		Version:  4,
		TTL:      64,
		Protocol: layers.IPProtocolTCP,
		SrcIP:    net.IP{127, 0, 0, 1},
		DstIP:    net.IP{127, 0, 0, 1},
	}
	tcp := &layers.TCP{SrcPort: 2855, DstPort: 50000, PSH: true, Window: 1 << 15}
	for _, rest := range bytes.Split(stream, []byte("MSRP "))[1:] {
		frame := append([]byte("MSRP "), rest...)
		packet := gopacket.NewSerializeBuffer()
		options := gopacket.SerializeOptions{FixLengths: true}
		check(t, gopacket.SerializeLayers(packet, options, ip, tcp, gopacket.Payload(frame)))
		size := len(packet.Bytes())
		info := gopacket.CaptureInfo{Timestamp: time.Now(), CaptureLength: size, Length: size}
		check(t, pcap.WritePacket(info, packet.Bytes()))
		tcp.Seq += uint32(len(frame))
	}
	return &file
}
