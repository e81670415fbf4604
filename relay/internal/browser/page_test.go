package browser_test

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/pion/ice/v4"
	"github.com/pion/interceptor"
	"github.com/pion/logging"
	"github.com/pion/rtp"
	"github.com/pion/webrtc/v4"

	"github.com/talkstick/talkstick/relay/internal/browser/transport"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// page does with pion what link.js does in a browser, except that it connects again only when it is told to.
type page struct {
	t     testing.TB
	relay *relaytest.Relay

	token, group, device string
	dispatcher, opus     bool
	network              webrtc.NetworkType
	socket               ice.UDPMux // if nil, pion opens its own

	connection *webrtc.PeerConnection
	channel    *webrtc.DataChannel
	microphone *webrtc.TrackLocalStaticRTP
	messages   chan string
	voice      chan *rtp.Packet // what finds no room is dropped
	closed     chan struct{}
	seq        uint16
}

func newPage(r *relaytest.Relay, token, group string) *page {
	return &page{t: r.T, relay: r, token: token, group: group, device: rand.Text(), network: webrtc.NetworkTypeUDP4}
}

// join connects with the button up, and waits until the page is in the session.
func (p *page) join() *page {
	p.t.Helper()
	p.connect("release")
	p.expect(`"state":"listening"`)
	return p
}

// connect makes a new connection, on which it sends that first command.
func (p *page) connect(first string) {
	p.t.Helper()
	offer := p.offer()
	opened := make(chan struct{})
	p.channel.OnOpen(func() { close(opened) })
	answer := p.relay.Field(p.post(http.StatusOK, offer), "sdp")
	description := webrtc.SessionDescription{Type: webrtc.SDPTypeAnswer, SDP: answer}
	relaytest.Must(p.t, p.connection.SetRemoteDescription(description))
	await(p.t, opened, "the data channel")
	p.send(first)
}

func (p *page) post(status int, offer string) string {
	p.t.Helper()
	body, err := json.Marshal(map[string]any{"sdp": offer, "device": p.device, "dispatcher": p.dispatcher})
	relaytest.Must(p.t, err)
	return p.relay.CallWith(status, p.token, http.MethodPost, "/v1/groups/"+p.group+"/webrtc", string(body))
}

func (p *page) offer() string {
	p.t.Helper()
	options := webrtc.SettingEngine{LoggerFactory: new(logging.DefaultLoggerFactory)}
	options.SetNetworkTypes([]webrtc.NetworkType{p.network})
	options.SetICEUDPMux(p.socket)
	options.SetIncludeLoopbackCandidate(true)
	options.SetIPFilter(net.IP.IsLoopback)
	options.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	options.SetICETimeouts(relaytest.Timeout, relaytest.Timeout, 2*time.Second)
	api := webrtc.NewAPI(webrtc.WithSettingEngine(options), webrtc.WithMediaEngine(browserCodecs(p.t)),
		webrtc.WithInterceptorRegistry(new(interceptor.Registry)))
	connection, err := api.NewPeerConnection(webrtc.Configuration{})
	relaytest.Must(p.t, err)
	p.t.Cleanup(func() { connection.Close() })
	p.connection = connection
	p.addMedia()
	offer, err := connection.CreateOffer(nil)
	relaytest.Must(p.t, err)
	gathered := webrtc.GatheringCompletePromise(connection)
	relaytest.Must(p.t, connection.SetLocalDescription(offer))
	await(p.t, gathered, "the candidates")
	return connection.LocalDescription().SDP
}

var (
	pcmu = webrtc.RTPCodecCapability{MimeType: webrtc.MimeTypePCMU, ClockRate: 8000}
	opus = webrtc.RTPCodecCapability{MimeType: webrtc.MimeTypeOpus, ClockRate: 48000, Channels: 2}
)

// browserCodecs gives Opus Firefox's number, which is not the relay's.
func browserCodecs(t testing.TB) *webrtc.MediaEngine {
	media := new(webrtc.MediaEngine)
	for _, codec := range []webrtc.RTPCodecParameters{
		{RTPCodecCapability: opus, PayloadType: 109}, {RTPCodecCapability: pcmu},
	} {
		relaytest.Must(t, media.RegisterCodec(codec, webrtc.RTPCodecTypeAudio))
	}
	return media
}

func (p *page) addMedia() {
	codec := pcmu
	if p.opus {
		codec = opus
	}
	var err error
	p.microphone, err = webrtc.NewTrackLocalStaticRTP(codec, "microphone", "page")
	relaytest.Must(p.t, err)
	_, err = p.connection.AddTrack(p.microphone)
	relaytest.Must(p.t, err)
	voice := make(chan *rtp.Packet, 64)
	p.voice = voice
	p.connection.OnTrack(func(track *webrtc.TrackRemote, _ *webrtc.RTPReceiver) {
		for {
			packet, _, err := track.ReadRTP()
			if err != nil {
				return
			}
			if len(voice) < cap(voice) {
				voice <- packet
			}
		}
	})

	channel := func(id uint16) *webrtc.DataChannel {
		c, err := p.connection.CreateDataChannel("", &webrtc.DataChannelInit{Negotiated: new(true), ID: &id})
		relaytest.Must(p.t, err)
		return c
	}
	channel(transport.HeartbeatChannel)
	p.channel = channel(transport.MessageChannel)
	messages := make(chan string, 4096)
	closed := make(chan struct{})
	p.messages = messages
	p.closed = closed
	p.channel.OnMessage(func(m webrtc.DataChannelMessage) { messages <- string(m.Data) })
	p.channel.OnClose(func() { close(closed) })
}

func await[T any](t testing.TB, from <-chan T, what string) T {
	t.Helper()
	select {
	case value := <-from:
		return value
	case <-time.After(relaytest.Timeout):
		t.Fatalf("gave up waiting for %s", what)
		panic("unreachable")
	}
}

func (p *page) send(command string) {
	p.t.Helper()
	relaytest.Must(p.t, p.channel.SendText(fmt.Sprintf(`{"type": %q}`, command)))
}

func (p *page) sendText(id int, text string) {
	p.t.Helper()
	relaytest.Must(p.t, p.channel.SendText(fmt.Sprintf(`{"type": "text", "id": %d, "text": %q}`, id, text)))
}

// expect passes over messages until one that holds those words.
func (p *page) expect(words string) string {
	p.t.Helper()
	var seen []string
	timeout := time.After(relaytest.Timeout)
	for {
		select {
		case message := <-p.messages:
			if strings.Contains(message, words) {
				return message
			}
			seen = append(seen, message)
		case <-timeout:
			p.t.Fatalf("the page got no %s, only:\n%s", words, strings.Join(seen, "\n"))
		}
	}
}

func (p *page) takeFloor() {
	p.t.Helper()
	p.send("press")
	p.expect(`"state":"talking"`)
}

// say sends 20 ms of voice that begin with the words.
func (p *page) say(words string) {
	p.seq++
	header := rtp.Header{Version: 2, SequenceNumber: p.seq, Timestamp: 160 * uint32(p.seq)}
	_ = p.microphone.WriteRTP(&rtp.Packet{Header: header, Payload: fmt.Appendf(nil, "%-160s", words)}) // or it is lost
}

// hears asserts the page's next packet.
func (p *page) hears(words string) *rtp.Packet {
	p.t.Helper()
	packet := await(p.t, p.voice, "voice")
	if got := strings.TrimSpace(string(packet.Payload)); got != words {
		p.t.Fatalf("the page hears %q, want %q", got, words)
	}
	return packet
}
