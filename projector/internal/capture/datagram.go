// Package capture rebuilds a session's packets from its entries, and writes them for Wireshark.
//
// It is fed entries one by one. Every entry must pass through Rebuilder.Datagram, which learns
// addresses from joins and updates; the caller keeps whichever datagrams it wants.
package capture

import (
	"cmp"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// Datagram is a UDP payload that came in or went out.
type Datagram struct {
	Entry    uint64
	At       controller.Time
	Who      string // the participant at the far end
	Channel  string
	From, To netip.AddrPort
	Payload  []byte
	// Missing counts the bytes of voice that followed Payload and were not recorded.
	Missing int
	// Verbatim is set where Payload is the very bytes that arrived, not a new encoding.
	Verbatim bool
}

// Addresses that the journal lacks are taken from the range kept for documentation (RFC 5737).
var (
	unknownHandset = netip.MustParseAddrPort("192.0.2.1:9")
	unknownRelay   = netip.MustParseAddrPort("192.0.2.2:9")
)

// Rebuilder turns entries into datagrams. The zero value is ready.
type Rebuilder struct {
	members map[string]*controller.Member
	own     *controller.Member // in a handset's journal
}

// Datagram returns the floor message or RTP packet of an entry, if it has one. Content is the
// recorded packet, or nil.
func (r *Rebuilder) Datagram(e *journal.Entry, content []byte) (d Datagram, ok bool) {
	var err error
	d = Datagram{Entry: e.Seq, At: e.At, Channel: controller.MBCP}
	switch ev, a := e.Event, e.Action; {
	case a != nil && a.Kind == controller.Send:
		d.Payload, err = a.Datagram()
		r.address(&d, a.Who, a.Floor, false)
	case ev == nil:
		return d, false
	case ev.Member != nil:
		r.learn(ev)
		return d, false
	case ev.Kind == controller.MessageIn:
		d.Payload, err = ev.Datagram()
		r.address(&d, ev.Who, ev.Floor, true)
	case ev.Packet != nil:
		d.Channel = cmp.Or(ev.Channel, controller.RTP)
		d.Payload = content
		d.Verbatim = content != nil
		if p := ev.Packet; content == nil {
			header := rtp.Header{
				Version:        2,
				Marker:         p.Marker,
				PayloadType:    p.PayloadType,
				SequenceNumber: p.Seq,
				Timestamp:      p.Timestamp,
				SSRC:           p.SSRC,
			}
			d.Payload, err = header.Marshal()
			d.Missing = min(max(p.Size, 0), largestVoice)
		}
		r.address(&d, ev.Who, ev.Floor, ev.Kind == controller.PacketIn)
	default:
		return d, false
	}
	return d, err == nil
}

// largestVoice is what fits one IP packet behind the IP, UDP and RTP headers.
const largestVoice = 65535 - 20 - 8 - 12

func (r *Rebuilder) learn(ev *controller.Event) {
	if r.members == nil {
		r.members = map[string]*controller.Member{}
	}
	r.members[ev.Member.ID] = ev.Member
	if ev.Kind == controller.Open || r.own != nil {
		r.own = ev.Member
	}
}

func (r *Rebuilder) address(d *Datagram, who, floor string, incoming bool) {
	d.Who = who
	d.From = unknownHandset
	d.To = unknownRelay
	if m := cmp.Or(r.own, r.members[who]); m != nil {
		d.Who = m.ID
		far := m.Reach(floor, d.Channel)
		if incoming {
			far = m.Source(floor, d.Channel)
		}
		d.From = parse(cmp.Or(far, m.Address(floor, d.Channel)), d.From)
		d.To = parse(m.Server.Address(floor, d.Channel), d.To)
	}
	// So far it runs from the handset to the relay, which is "incoming" in a relay's journal but not in a handset's.
	if incoming == (r.own != nil) {
		d.From, d.To = d.To, d.From
	}
}

func parse(address string, otherwise netip.AddrPort) netip.AddrPort {
	parsed, err := netip.ParseAddrPort(address)
	if err != nil {
		return otherwise
	}
	return controller.Unmap(parsed)
}

// IP returns the datagram behind new IP and UDP headers. Their lengths count the Missing bytes,
// which are left off the end as a capture's snap length would leave them.
func (d *Datagram) IP() ([]byte, error) {
	const hops = 64
	from, to := d.From.Addr(), d.To.Addr()
	var network interface {
		gopacket.NetworkLayer
		gopacket.SerializableLayer
	}
	if from.Is4() && to.Is4() {
		network = &layers.IPv4{
			Version:  4,
			TTL:      hops,
			Protocol: layers.IPProtocolUDP,
			SrcIP:    from.AsSlice(),
			DstIP:    to.AsSlice(),
		}
	} else {
		source := from.As16()
		destination := to.As16()
		network = &layers.IPv6{
			Version:    6,
			HopLimit:   hops,
			NextHeader: layers.IPProtocolUDP,
			SrcIP:      source[:],
			DstIP:      destination[:],
		}
	}
	udp := &layers.UDP{SrcPort: layers.UDPPort(d.From.Port()), DstPort: layers.UDPPort(d.To.Port())}
	if err := udp.SetNetworkLayerForChecksum(network); err != nil {
		return nil, err
	}
	payload := make(gopacket.Payload, len(d.Payload)+d.Missing)
	copy(payload, d.Payload)
	buffer := gopacket.NewSerializeBufferExpectedSize(len(payload)+48, 0)
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	if err := gopacket.SerializeLayers(buffer, options, network, udp, payload); err != nil {
		return nil, err
	}
	return buffer.Bytes()[:len(buffer.Bytes())-d.Missing], nil
}
