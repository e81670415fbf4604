package api_test

import (
	"encoding/json"
	"fmt"
	"math"
	"net"
	"net/http"
	"net/netip"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/pion/rtp"
	"github.com/vishvananda/netlink"

	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// speech is a sentence from a synthesiser, as a WAV file at 8 kHz.
type speech struct {
	path    string
	samples []int16
}

func synthesise(t testing.TB, voice, sentence string) speech {
	t.Helper()
	raw := filepath.Join(t.TempDir(), "raw.wav")
	path := filepath.Join(t.TempDir(), "speech.wav")
	runTool(t, "espeak-ng", "-v", voice, "-w", raw, sentence)
	runTool(t, "sox", raw, "-r", "8000", path, "gain", "-6")
	return speech{path, relaytest.SamplesOf(t, relaytest.ContentOf(t, path))}
}

func runTool(t testing.TB, tool string, args ...string) {
	t.Helper()
	if output, err := exec.CommandContext(t.Context(), relaytest.Needs(t, tool), args...).CombinedOutput(); err != nil {
		t.Fatalf("%s: %v: %s", tool, err, output)
	}
}

// likeness returns the share of a sound's loud tenths of a second whose waveform is somewhere in the speech.
// It goes by short pieces, since a jitter buffer stretches what it plays, and it disregards the level.
func (s speech) likeness(sound []int16) float64 {
	const piece, loud = audio.Rate / 10, 700
	var pieces, found float64
	for part := range slices.Chunk(sound, piece) {
		if len(part) < piece || dot(part, part) < piece*loud*loud {
			continue
		}
		pieces++
		if s.holds(part) {
			found++
		}
	}
	return found / max(pieces, 5)
}

// holds reports whether some stretch of the speech correlates with a piece of sound.
func (s speech) holds(part []int16) bool {
	const alike = 0.8
	energy := dot(part, part)
	window := dot(s.samples[:len(part)], s.samples[:len(part)])
	for at := range len(s.samples) - len(part) {
		if math.Abs(dot(part, s.samples[at:]))/math.Sqrt(energy*window+1) > alike {
			return true
		}
		window += math.Pow(float64(s.samples[at+len(part)]), 2) - math.Pow(float64(s.samples[at]), 2)
	}
	return false
}

func dot(a, b []int16) float64 {
	var sum int64
	for i, sample := range a {
		sum += int64(sample) * int64(b[i])
	}
	return float64(sum)
}

// ear is a far end. Its takeSound returns what it has played since the last call.
type ear interface{ takeSound() []int16 }

// hears waits until a far end has played a stretch that is one speech, and checks that it is not the other.
func hears(t testing.TB, listener ear, said, other speech) {
	t.Helper()
	listener.takeSound()
	var sound []int16
	relaytest.Eventually(t, "the speech is heard", func() bool {
		time.Sleep(200 * time.Millisecond) // each look costs the browser more than the sound does
		sound = append(sound, listener.takeSound()...)
		if len(sound) < 3*audio.Rate/2 {
			return false
		}
		stretch := sound
		sound = nil
		likeness := said.likeness(stretch)
		t.Logf("likeness %.2f", likeness)
		return likeness >= 0.6 && other.likeness(stretch) < likeness/2
	})
}

// spy lets a test see a page's connections, and record what its speaker plays.
const spy = `
	window.peers = [];
	window.RTCPeerConnection &&= class extends RTCPeerConnection {
		constructor(options) { super(options); peers.push(this); }
	};
	// After a stall, a page has begun further connections that it did not need.
	window.inUse = () => peers.find((peer) => peer.connectionState === "connected") ?? peers.at(-1);
	window.stats = async (type) => [...(await inUse().getStats()).values()].filter((s) => s.type === type);
	window.sound = [];
	window.speakers = 0;
	window.buzzes = [];
	navigator.vibrate = (pattern) => buzzes.push(pattern.length);
	const play = HTMLMediaElement.prototype.play;
	HTMLMediaElement.prototype.play = function () {
		speakers++;
		sound.length = 0;
		window.recorder?.close();
		window.recorder = new AudioContext({sampleRate: 8000});
		const tap = recorder.createScriptProcessor(1024, 1, 1);
		tap.onaudioprocess = ({inputBuffer}) => {
			if (!this.paused) sound.push(...Int16Array.from(inputBuffer.getChannelData(0), (x) => x * 32767));
		};
		recorder.createMediaStreamSource(this.srcObject).connect(tap).connect(recorder.destination);
		return play.call(this);
	};`

// handset is the handset's page in a Chromium whose microphone repeats a speech, or without one a beep.
type handset struct{ *tab }

func openHandset(t testing.TB, microphone speech, more ...chromedp.ExecAllocatorOption) handset {
	t.Helper()
	if microphone.path == "" {
		beep, _ := relaytest.Speech(audio.Rate)
		microphone.path = relaytest.FileWith(t, "beep.wav", beep)
	}
	h := handset{openBrowser(t, append([]chromedp.ExecAllocatorOption{
		chromedp.WindowSize(500, 900),
		chromedp.Flag("allow-loopback-in-peer-connection", true),
		chromedp.Flag("use-fake-ui-for-media-stream", true),
		chromedp.Flag("use-fake-device-for-media-stream", true),
		chromedp.Flag("use-file-for-fake-audio-capture", microphone.path),
	}, more...)...)}
	h.inject(spy)
	return h
}

func (h handset) inject(script string) {
	h.t.Helper()
	params := page.AddScriptToEvaluateOnNewDocumentParams{Source: "{" + script + "}"}
	_, err := chromedp.Call(h.ctx, page.AddScriptToEvaluateOnNewDocument, params)
	relaytest.Must(h.t, err)
}

// visit loads a link afresh, even if only its fragment differs from the last.
func (h handset) visit(link string) {
	h.t.Helper()
	h.do(chromedp.Navigate("about:blank"), chromedp.Navigate(link))
}

func (h handset) join(link string) {
	h.t.Helper()
	h.visit(link)
	h.click("#join", "")
	h.shows("#summary", "here")
}

func (h handset) space(event input.DispatchKeyEventType) {
	h.t.Helper()
	key := input.DispatchKeyEventParams{Type: event, Key: " ", Code: "Space", WindowsVirtualKeyCode: ' '}
	_, err := chromedp.Call(h.ctx, input.DispatchKeyEvent, key)
	relaytest.Must(h.t, err)
}

func (h handset) hold()  { h.space(input.DispatchKeyEventTypeKeyDown) }
func (h handset) letGo() { h.space(input.DispatchKeyEventTypeKeyUp) }

// touch begins a touch on the big button, or ends it in one way or another.
func (h handset) touch(event input.DispatchTouchEventType) {
	h.t.Helper()
	h.touchOn("#talk", event)
}

func (b *tab) touchOn(selector string, event input.DispatchTouchEventType) {
	b.t.Helper()
	touch := input.DispatchTouchEventParams{Type: event, TouchPoints: []*input.TouchPoint{}}
	if event == input.DispatchTouchEventTypeTouchStart {
		x, y := b.middleOf(selector, "")
		touch.TouchPoints = append(touch.TouchPoints, &input.TouchPoint{X: x, Y: y})
	}
	_, err := chromedp.Call(b.ctx, input.DispatchTouchEvent, touch)
	relaytest.Must(b.t, err)
}

// awaited gives what a promise comes to, as text.
func (h handset) awaited(promise string) (text string) {
	h.t.Helper()
	h.value(`(window.result = "", (%s).then((value) => window.result = String(value)))`, promise)
	h.eventually(promise+" settles", func() bool {
		text = h.value("result")
		return text != ""
	})
	return text
}

func (h handset) packetsSent() string {
	return h.awaited(`stats("outbound-rtp").then(([voice]) => voice?.packetsSent ?? 0)`)
}

func (h handset) takeSound() (sound []int16) {
	relaytest.Must(h.t, json.Unmarshal([]byte(h.value("JSON.stringify(sound.splice(0))")), &sound))
	return sound
}

// plainPhone is a SIP phone that knows no floor control.
type plainPhone struct {
	*relaytest.Agent
	mu    sync.Mutex
	sound []int16
}

func dialIn(r *relaytest.SIPRelay, user, group string) *plainPhone {
	p := &plainPhone{Agent: r.Agent(user, "udp")}
	p.Dial("sip:"+group+"@example.com", p.SDP())
	relaytest.SendTo(r.T, p.RTP, p.Server.RTP, p.Packet(0))
	go func() {
		buffer := make([]byte, 1500)
		for {
			n, err := p.RTP.Read(buffer)
			var packet rtp.Packet
			if err != nil || packet.Unmarshal(buffer[:n]) != nil {
				return
			}
			p.mu.Lock()
			p.sound = audio.MuLaw.Decode(p.sound, packet.Payload)
			p.mu.Unlock()
		}
	}()
	return p
}

func (p *plainPhone) takeSound() []int16 {
	p.mu.Lock()
	defer p.mu.Unlock()
	sound := p.sound
	p.sound = nil
	return sound
}

// speak repeats a speech in real time until the test ends. As with any phone, its microphone is always open.
func (p *plainPhone) speak(s speech) {
	const frame = audio.Rate / 50
	to := net.UDPAddrFromAddrPort(netip.MustParseAddrPort(p.Server.RTP))
	go func() {
		began := time.Now()
		for i := 1; p.T.Context().Err() == nil; i++ {
			time.Sleep(time.Until(began.Add(time.Duration(i) * 20 * time.Millisecond)))
			at := i % (len(s.samples) / frame) * frame
			header := rtp.Header{Version: 2, SSRC: p.SSRC, SequenceNumber: uint16(i), Timestamp: uint32(i * frame)}
			payload := audio.MuLaw.Encode(nil, s.samples[at:at+frame])
			datagram, _ := rtp.Packet{Header: header, Payload: payload}.Marshal()
			_, _ = p.RTP.WriteToUDP(datagram, to) // the relay may be down just then
		}
	}()
}

// addDefaultRoute gives the test's own network an interface that leads nowhere. Without a default route
// a browser that has not been allowed the microphone finds no address of its own.
func addDefaultRoute(t *testing.T) {
	lan := relaytest.NewLAN(t, 1)
	lan.NewHost(2) // which gives the interface a carrier
	_, everywhere, _ := net.ParseCIDR("0.0.0.0/0")
	relaytest.Must(t, netlink.RouteAdd(&netlink.Route{LinkIndex: lan.Index, Dst: everywhere}))
	lan.Settle()
}

// addCrew adds Ann, Ben who may pre-empt, and Phil, in the group site. Its timers do not fire on a loaded machine.
func addCrew(r *relaytest.Relay) {
	for id, nick := range map[string]string{"ann": "Ann", "ben": "Ben", "phil": "Phil"} {
		r.AddUser(id)
		r.Call(http.StatusOK, http.MethodPatch, "/v1/users/"+id, fmt.Sprintf(`{"nick": %q}`, nick))
	}
	r.AddGroup("site", "ann", "ben", "phil")
	r.Call(http.StatusOK, http.MethodPut, "/v1/groups/site/members/ben", `{"max_priority": 3}`)
	r.Call(http.StatusOK, http.MethodPatch, "/v1/groups/site",
		`{"name": "Site crew", "timers": {"t1": "2m", "t2": "2m"}}`)
}
