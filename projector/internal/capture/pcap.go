package capture

import (
	"fmt"
	"io"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/talkstick/talkstick/controller"
)

// Declaration is the file's comment.
const Declaration = "Rebuilt from a Talkstick journal, not captured from a network. " +
	"Times are those of the journal's entries, which each packet's comment names. " +
	"All IP and UDP headers are rebuilt; an address that the journal lacks is shown in 192.0.2.0/24. " +
	"Floor messages are encoded again from their recorded fields. " +
	"Recorded RTP is verbatim; other RTP has a rebuilt header and is cut off after it. " +
	"The SAP/SDP packets were never sent: they only tell Wireshark which ports carry RTP. " +
	"The copies of RTP that went to listeners, other RTCP, MSRP and packets that never became entries are left out."

// Writer writes datagrams as a pcapng file.
type Writer struct {
	file      *pcapgo.NgWriter
	announced map[netip.AddrPort]bool
}

// NewWriter writes the file's header.
func NewWriter(w io.Writer) (*Writer, error) {
	file, err := pcapgo.NewNgWriterInterface(w,
		pcapgo.NgInterface{Name: "journal", LinkType: layers.LinkTypeRaw, TimestampResolution: 9},
		pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "talkstick", Comment: Declaration}})
	return &Writer{file: file, announced: map[netip.AddrPort]bool{}}, err
}

// Write adds a datagram, with a comment that says how much of it is rebuilt.
func (w *Writer) Write(d *Datagram) error {
	note := "rebuilt from the recorded fields"
	switch {
	case d.Verbatim:
		note = "RTP as recorded, IP and UDP rebuilt"
	case d.Channel != controller.MBCP:
		note = "headers rebuilt, voice not recorded"
	}
	if d.Channel != controller.MBCP && !w.announced[d.From] {
		w.announced[d.From] = true
		const comment = "never sent: it makes Wireshark decode this sender's packets as RTP"
		if err := w.write(announcement(d), comment); err != nil {
			return err
		}
	}
	return w.write(d, fmt.Sprintf("entry %d: %s", d.Entry, note))
}

func (w *Writer) write(d *Datagram, comment string) error {
	packet, err := d.IP()
	if err != nil {
		return fmt.Errorf("entry %d: %w", d.Entry, err)
	}
	info := gopacket.CaptureInfo{Timestamp: d.At.UTC(), CaptureLength: len(packet), Length: len(packet) + d.Missing}
	return w.file.WritePacketWithOptions(info, packet, pcapgo.NgPacketOptions{Comments: []string{comment}})
}

// Close flushes the file. It does not close the underlying writer.
func (w *Writer) Close() error { return w.file.Flush() }

// announcement describes a sender of RTP by SAP (RFC 2974). Wireshark recognises MBCP by itself,
// but RTP only on a port that it has seen in SDP.
func announcement(d *Datagram) *Datagram {
	const sapPort, sapHeader = 9875, "\x20\x00\x00\x00\xc0\x00\x02\x02application/sdp\x00"
	host := d.From.Addr()
	family := "IP4"
	if !host.Is4() || !d.To.Addr().Is4() {
		host = netip.AddrFrom16(host.As16())
		family = "IP6"
	}
	payloadType := byte(0)
	if len(d.Payload) > 1 {
		payloadType = d.Payload[1] & 0x7f
	}
	sap := netip.AddrPortFrom(unknownRelay.Addr(), sapPort)
	return &Datagram{Entry: d.Entry, At: d.At, From: sap, To: sap, Payload: fmt.Appendf([]byte(sapHeader),
		"v=0\r\no=- 0 0 IN %[1]s %[2]s\r\ns=Rebuilt by Talkstick\r\nc=IN %[1]s %[2]s\r\nt=0 0\r\n"+
			"m=audio %[3]d RTP/AVP %[4]d\r\n",
		family, host, d.From.Port(), payloadType)}
}
