package transport

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pion/ice/v4"
	"github.com/pion/interceptor"
	"github.com/pion/logging"
	"github.com/pion/rtp"
	"github.com/pion/sdp/v3"
	"github.com/pion/webrtc/v4"
)

const (
	// MaxMessage is the longest message that a browser may send. A longer one ends its connection.
	MaxMessage = 16 << 10
	// maxUnsent is how many bytes of messages may wait for a browser.
	maxUnsent = 512 << 10
	// voiceBacklog is over a second of voice.
	voiceBacklog = 64
)

// The ids of the two data channels, which both ends create without asking the other.
const (
	MessageChannel   uint16 = 0 // reliable and ordered
	HeartbeatChannel uint16 = 1 // neither, so that one lost packet does not look like a dead connection
)

// ErrBacklog says that a browser does not read its messages.
var ErrBacklog = errors.New("too many messages wait for the browser")

// Peer is the connection to one browser.
type Peer struct {
	// Messages and Voice have what it sends. Gone is closed once it has hung up.
	Messages chan []byte
	Voice    chan *rtp.Packet
	Gone     chan struct{}

	mux                *Mux
	fragment, password string
	paths              map[netip.AddrPort]*stream // under the mux's lock
	sockets            sockets
	heard              atomic.Bool
	hangUp             func()

	connection           *webrtc.PeerConnection
	track                *webrtc.TrackLocalStaticRTP
	messages, heartbeats *webrtc.DataChannel
}

// Answer accepts an offer, with Opus or else PCMU, and names the relay's IPs in the answer.
func (m *Mux) Answer(offer string, opus bool, ips []netip.Addr) (_ *Peer, answer string, err error) {
	offer, err = withoutCandidates(offer)
	if err != nil {
		return nil, "", err
	}
	p := &Peer{
		Messages: make(chan []byte), Voice: make(chan *rtp.Packet, voiceBacklog), Gone: make(chan struct{}),
		mux: m, fragment: rand.Text(), password: rand.Text(), paths: map[netip.AddrPort]*stream{},
	}
	p.hangUp = sync.OnceFunc(func() { close(p.Gone) })
	p.sockets = sockets{newSocket(p, net.IPv4(127, 0, 0, 1)), newSocket(p, net.ParseIP("2001:db8::1"))}
	codec := webrtc.RTPCodecCapability{MimeType: webrtc.MimeTypePCMU, ClockRate: 8000}
	if opus {
		codec = webrtc.RTPCodecCapability{
			MimeType: webrtc.MimeTypeOpus, ClockRate: 48000, Channels: 2, SDPFmtpLine: "minptime=10;useinbandfec=1",
		}
	}
	p.connection, err = p.newConnection(codec)
	if err != nil {
		return nil, "", err
	}
	answer, err = p.negotiate(offer, codec, ips)
	if err != nil {
		p.Close()
		return nil, "", err
	}
	m.add(p)
	return p, answer, nil
}

func withoutCandidates(offer string) (string, error) {
	var description sdp.SessionDescription
	if err := description.UnmarshalString(offer); err != nil {
		return "", err
	}
	var kinds []string
	for _, media := range description.MediaDescriptions {
		kinds = append(kinds, media.MediaName.Media)
		media.Attributes = slices.DeleteFunc(media.Attributes, sdp.Attribute.IsICECandidate)
	}
	if !slices.Equal(kinds, []string{"audio", "application"}) {
		return "", errors.New("it must have an audio line, then an application line, and no other")
	}
	text, err := description.Marshal()
	return string(text), err
}

func (p *Peer) newConnection(codec webrtc.RTPCodecCapability) (*webrtc.PeerConnection, error) {
	// pion would log each stray packet to stderr.
	options := webrtc.SettingEngine{LoggerFactory: &logging.DefaultLoggerFactory{Writer: io.Discard}}
	options.SetLite(true)
	options.SetICECredentials(p.fragment, p.password)
	options.SetICEUDPMux(p.sockets)
	options.SetNetworkTypes([]webrtc.NetworkType{webrtc.NetworkTypeUDP4, webrtc.NetworkTypeUDP6})
	options.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	options.SetDTLSInsecureSkipHelloVerify(true) // ICE has verified the address, and this saves a round trip
	options.SetDTLSRetransmissionInterval(200 * time.Millisecond)
	options.SetSCTPMaxMessageSize(MaxMessage)
	options.SetSCTPMaxReceiveBufferSize(8 * MaxMessage)
	options.SetSCTPRTOMin(200 * time.Millisecond) // a Granted that is lost must not wait a second

	parameters := webrtc.RTPCodecParameters{RTPCodecCapability: codec}
	if codec.MimeType == webrtc.MimeTypeOpus {
		parameters.PayloadType = 111 // the answer takes the browser's number
	}
	media := new(webrtc.MediaEngine)
	if err := media.RegisterCodec(parameters, webrtc.RTPCodecTypeAudio); err != nil {
		return nil, err
	}
	api := webrtc.NewAPI(webrtc.WithSettingEngine(options), webrtc.WithMediaEngine(media),
		webrtc.WithInterceptorRegistry(new(interceptor.Registry)))
	return api.NewPeerConnection(webrtc.Configuration{})
}

func (p *Peer) negotiate(offer string, codec webrtc.RTPCodecCapability, ips []netip.Addr) (answer string, err error) {
	p.track, err = webrtc.NewTrackLocalStaticRTP(codec, "voice", "talkstick")
	if err != nil {
		return "", err
	}
	if _, err := p.connection.AddTrack(p.track); err != nil {
		return "", err
	}
	p.connection.OnTrack(p.readVoice)
	if err := p.openChannels(); err != nil {
		return "", err
	}
	remote := webrtc.SessionDescription{Type: webrtc.SDPTypeOffer, SDP: offer}
	if err := p.connection.SetRemoteDescription(remote); err != nil {
		return "", err
	}
	local, err := p.connection.CreateAnswer(nil)
	if err != nil {
		return "", err
	}
	if err := p.connection.SetLocalDescription(local); err != nil {
		return "", err
	}
	return withCandidates(local.SDP, ips, p.mux.config.Port), nil
}

// withCandidates gives the first line of media, with which the other is bundled, UDP and then TCP at each IP.
func withCandidates(answer string, ips []netip.Addr, port uint16) string {
	const udpPriority, tcpPriority = 2130706431, 1671430143 // RFC 8445, 5.1.2.1, and RFC 6544, 4.2
	var lines strings.Builder
	for i, ip := range ips {
		rank := i << 8
		host := fmt.Sprintf("%v %d typ host", ip, port)
		fmt.Fprintf(&lines, "a=candidate:u%d 1 udp %d %s\r\n", i, udpPriority-rank, host)
		fmt.Fprintf(&lines, "a=candidate:t%d 1 tcp %d %s tcptype passive\r\n", i, tcpPriority-rank, host)
	}
	return strings.Replace(answer, "m=application", lines.String()+"a=end-of-candidates\r\nm=application", 1)
}

func (p *Peer) openChannels() (err error) {
	p.messages, err = p.connection.CreateDataChannel("messages", &webrtc.DataChannelInit{
		Negotiated: new(true), ID: new(MessageChannel),
	})
	if err != nil {
		return err
	}
	p.messages.OnMessage(func(m webrtc.DataChannelMessage) {
		select {
		case p.Messages <- m.Data:
		case <-p.Gone:
		}
	})
	p.messages.OnClose(p.hangUp)
	p.connection.OnDataChannel(func(*webrtc.DataChannel) { p.hangUp() }) // each would take memory
	p.heartbeats, err = p.connection.CreateDataChannel("heartbeats", &webrtc.DataChannelInit{
		Negotiated: new(true), ID: new(HeartbeatChannel), Ordered: new(false), MaxRetransmits: new(uint16(0)),
	})
	return err
}

func (p *Peer) readVoice(track *webrtc.TrackRemote, _ *webrtc.RTPReceiver) {
	buffer := make([]byte, maxPacket) // ReadRTP would allocate that much for each packet
	for {
		n, _, err := track.Read(buffer)
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrClosedPipe) {
			return
		}
		packet := new(rtp.Packet)
		if err == nil {
			err = packet.Unmarshal(bytes.Clone(buffer[:n]))
		}
		voice := p.Voice
		if err != nil {
			voice = nil
		}
		select {
		case <-p.Gone:
			return
		case voice <- packet:
		default: // it is malformed, or finds no room
		}
	}
}

// Send sends a message, without waiting for it to leave.
func (p *Peer) Send(message string) error {
	if p.messages.BufferedAmount() > maxUnsent {
		return ErrBacklog
	}
	return p.messages.SendText(message)
}

// Play sends an RTP packet, under the connection's own SSRC and payload type.
func (p *Peer) Play(packet *rtp.Packet) {
	_ = p.track.WriteRTP(packet) // voice that cannot be sent is lost
}

// Heartbeat shows the browser that the relay is there. It reports whether any packet has come since the last.
// One does, since SCTP acknowledges heartbeats too.
func (p *Peer) Heartbeat() (heard bool) {
	_ = p.heartbeats.SendText(".") // a connection that has failed is silent
	return p.heard.Swap(false)
}

// Close hangs up.
func (p *Peer) Close() {
	p.hangUp()
	p.connection.Close()
	p.mux.remove(p)
}
