package api_test

import (
	"math"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// converse has two browsers and a plain phone talk, queue and pre-empt. The browsers come by that address.
// Midway is called while Ben talks and Ann waits, and returns the relay that serves from then on.
func converse(t *testing.T, r *relaytest.SIPRelay, address string, midway func(ann handset) *relaytest.Relay) {
	annSays := synthesise(t, "en+f3", "All lorries are loaded, and we are rolling now")
	benSays := synthesise(t, "en+m1", "Hold on, the northern road is no longer open")
	philSays := synthesise(t, "en+m4", "I am on my way over, and bringing more water")
	addCrew(r.Relay)
	join := func(id string, says speech) handset {
		_, secret := r.Invite(id)
		h := openHandset(t, says)
		h.join(address + "/talk/#" + secret)
		return h
	}
	ann := join("ann", annSays)
	ben := join("ben", benSays)
	phil := dialIn(r, "phil", "site")
	phil.speak(philSays)
	ann.shows("#people", "Ann", "Ben", "Phil")

	ann.hold()
	ann.shows("#stage", "Speak now", "left")
	ben.shows("#status", "Ann is talking")
	hears(t, phil, annSays, benSays)
	hears(t, ben, annSays, benSays)
	phil.PressKey("*")
	ann.shows("#detail", "1 person is waiting")
	ann.letGo()
	ann.shows("#status", "Phil is talking")
	hears(t, ann, philSays, annSays)
	if sent := ben.packetsSent(); sent != "0" {
		t.Errorf("Ben has yet to press, and has sent %s packets", sent)
	}

	ann.hold()
	ann.shows("#status", "You are next")
	ben.touch(input.DispatchTouchEventTypeTouchStart)
	ben.shows("#status", "Speak now")
	session := r.Session("site")
	since := r.View(session).Since
	serving := midway(ann)
	hears(t, ann, benSays, annSays)
	hears(t, phil, benSays, annSays)
	ann.shows("#status", "You are next")
	if floor := serving.Floor(session); floor != "taken ben ann" || serving.View(session).Since != since {
		t.Errorf("the floor is %s, or is held since another time", floor)
	}

	ben.touch(input.DispatchTouchEventTypeTouchEnd)
	ann.shows("#status", "Speak now")
	ben.hold()
	ann.shows("#stage", "Your turn has ended", "higher priority")
	ben.shows("#status", "Speak now")
}

func TestInteropBrowsersAndAPhoneTalkQueueAndPreempt(t *testing.T) {
	if !relaytest.InOwnNetwork(t) {
		return
	}
	r := relaytest.StartSIPRelay(t)
	converse(t, r, r.URL, func(ann handset) *relaytest.Relay {
		usesTransport(t, ann, "udp")
		return r.Relay
	})
}

func TestInteropBrowsersFallBackToTCP(t *testing.T) {
	if !relaytest.InOwnNetwork(t) {
		return
	}
	r := relaytest.StartSIPRelay(t)
	// The phone may have that port too, so only what begins as STUN and DTLS do is dropped (RFC 7983).
	_, port, _ := strings.Cut(r.Ports.Address(0), ":")
	runTool(t, "nft", "add table inet test; add chain inet test in { type filter hook input priority 0; }; "+
		"add rule inet test in udp dport "+port+" @th,64,8 < 128 drop")
	converse(t, r, r.URL, func(ann handset) *relaytest.Relay {
		usesTransport(t, ann, "tcp")
		return r.Relay
	})
}

func usesTransport(t *testing.T, h handset, want string) {
	t.Helper()
	const protocol = `peers.at(-1).sctp.transport.iceTransport.getSelectedCandidatePair().remote.protocol`
	if got := h.value(protocol); got != want {
		t.Errorf("the page uses %s, want %s", got, want)
	}
}

func TestInteropBrowsersKeepFloorAndPlaceThroughATakeover(t *testing.T) {
	if !relaytest.InOwnNetwork(t) {
		return
	}
	cluster := relaytest.StartCluster(t, 1)
	sip := cluster.Ports.Address(9)
	first := cluster.Relay("first", relaytest.LongTimeout, "--sip", sip).Start()
	second := cluster.Relay("second", relaytest.LongTimeout, "--sip", sip).Launch()
	relaytest.AwaitActive(first, second)
	// This stands in for a floating address.
	var behind atomic.Pointer[relaytest.Relay]
	behind.Store(first)
	front := httptest.NewServer(&httputil.ReverseProxy{
		Rewrite: func(request *httputil.ProxyRequest) {
			target, _ := url.Parse(behind.Load().URL)
			request.SetURL(target)
		},
	})
	defer front.Close()
	converse(t, &relaytest.SIPRelay{Relay: first, SIP: sip}, front.URL, func(ann handset) *relaytest.Relay {
		first.Kill()
		ann.shows("#handset", "No connection", "Reconnecting")
		behind.Store(second)
		second.Await("/readyz")
		return second
	})
}

// toneOnGrant replaces the microphone by one that is silent, but for 200 ms from the instant that the page says so.
const toneOnGrant = `
	navigator.mediaDevices && (navigator.mediaDevices.getUserMedia = async () => {
		const context = new AudioContext();
		const microphone = context.createMediaStreamDestination();
		const hiss = new ConstantSourceNode(context, {offset: 0});
		hiss.connect(microphone);
		hiss.start();
		new MutationObserver(() => {
			if (document.querySelector("#status").textContent !== "Speak now") return;
			const tone = new AudioBuffer({length: 1600, sampleRate: 8000});
			tone.copyToChannel(Float32Array.from({length: 1600}, (_, i) => Math.sin(i * 0.5) / 2), 0);
			const source = new AudioBufferSourceNode(context, {buffer: tone});
			source.connect(microphone);
			source.start();
		}).observe(document.querySelector("#status"), {childList: true});
		window.microphone = microphone.stream.getAudioTracks()[0];
		return microphone.stream;
	});`

func TestInteropBrowserSendsFromTheGrantOnAndOnlyWhileHeld(t *testing.T) {
	if !relaytest.InOwnNetwork(t) {
		return
	}
	r := relaytest.StartSIPRelay(t)
	addCrew(r.Relay)
	phil := dialIn(r, "phil", "site")
	ann := openHandset(t, speech{})
	ann.inject(toneOnGrant)
	link, _ := r.Invite("ann")
	ann.join(link)
	session := r.Session("site")

	for _, way := range []struct {
		name         string
		press, letGo func()
	}{
		{"the key comes up", ann.hold, ann.letGo},
		{"the window loses the focus", ann.hold, func() { ann.value(`dispatchEvent(new Event("blur"))`) }},
		{
			"the touch is cancelled",
			func() { ann.touch(input.DispatchTouchEventTypeTouchStart) },
			func() { ann.touch(input.DispatchTouchEventTypeTouchCancel) },
		},
	} {
		way.press()
		var loud int
		relaytest.Eventually(t, "all 200 ms after the grant are heard", func() bool {
			for millisecond := range slices.Chunk(phil.takeSound(), audio.Rate/1000) {
				if math.Sqrt(dot(millisecond, millisecond)/float64(len(millisecond))) > 4000 {
					loud++
				}
			}
			return loud >= 198
		})
		way.letGo()
		if ann.value("microphone.enabled") != "false" {
			t.Errorf("the microphone stays on when %s", way.name)
		}
		relaytest.Eventually(t, "the floor is free once "+way.name, func() bool { return r.Floor(session) == "idle" })
		sendsNothing(t, ann)
		phil.takeSound()
	}
	if buzzes := ann.value("buzzes.length"); buzzes != "3" {
		t.Errorf("the device has vibrated %s times for three grants", buzzes)
	}
}

// sendsNothing compares the page's count of packets before and after some heartbeats.
func sendsNothing(t *testing.T, h handset) {
	t.Helper()
	before := h.packetsSent()
	h.awaited(`new Promise((resolve) => setTimeout(resolve, 500, true))`)
	if after := h.packetsSent(); after != before {
		t.Errorf("with the button up, the page goes from %s packets to %s", before, after)
	}
}

func TestInteropBrowserRaisesAnAlarmInTwoStepsEvenWhileCutOff(t *testing.T) {
	if !relaytest.InOwnNetwork(t) {
		return
	}
	r := relaytest.Start(t)
	addCrew(r)
	r.Call(http.StatusOK, http.MethodPut, "/v1/groups/site/members/ann", `{"may_end_emergency": true}`)
	link, _ := r.Invite("ann")
	ann := openHandset(t, speech{})
	ann.join(link)
	session := r.Session("site")
	inForce := func(want controller.EmergencyKind) {
		relaytest.Eventually(t, "the session is in "+string(want), func() bool {
			return r.View(session).Emergency.InForce() == want
		})
	}

	r.Join(session, "mia", `"nick": "Mia"`)
	const peril = `{"participant": "mia", "kind": "imminent_peril"}`
	r.Call(http.StatusOK, http.MethodPost, "/v1/sessions/"+session+"/emergency", peril)
	ann.shows("#alarm", "Imminent peril: Mia", "Keep quiet")
	if ann.value("buzzes.length") == "0" {
		t.Error("the alarm is silent")
	}
	ann.click("#emergency", "")
	ann.press("\r") // which is Cancel
	ann.click("#emergency", "")
	if kind := r.View(session).Emergency.InForce(); kind != controller.ImminentPeril {
		t.Fatalf("the button alone has led to %q", kind)
	}
	ann.click("#end-emergency", "")
	inForce("")

	relaytest.Must(t, r.Stop())
	ann.shows("#status", "No connection")
	ann.click("#emergency", "")
	ann.click("#start-emergency", "")
	ann.shows("#alarm", "has not got through")
	r.Start()
	ann.shows("#alarm", "Emergency: your alarm is on")
	inForce(controller.FullEmergency)
}

func TestInteropBrowserSaysWhatToDoAboutEachObstacle(t *testing.T) {
	if !relaytest.InOwnNetwork(t) {
		return
	}
	addDefaultRoute(t)
	r := relaytest.Start(t)
	addCrew(r)
	const markup = `<img src=x onerror="throw 1">`
	r.Call(http.StatusOK, http.MethodPatch, "/v1/users/ann", `{"nick": "<img src=x onerror=\"throw 1\">"}`)
	link, secret := r.Invite("ann")
	h := openHandset(t, speech{},
		chromedp.Flag("use-fake-ui-for-media-stream", "deny"),
		chromedp.Flag("host-resolver-rules", "MAP * 127.0.0.1"))

	h.visit(strings.Replace(link, "127.0.0.1", "relay.example", 1))
	h.shows("#door", "https://", "has not been used")
	// From that other site, a call with a token is not even sent, and no answer can be read.
	call := `fetch("` + r.URL + `/v1/me", {headers: {Authorization: "Bearer ` + relaytest.OperatorToken + `"}})`
	h.visit(strings.Replace(r.URL, "127.0.0.1", "relay.example", 1) + "/healthz")
	if outcome := h.awaited(call + `.then(() => "read", () => "blocked")`); outcome != "blocked" {
		t.Error("another site can call the API")
	}

	h.visit(r.URL + "/talk/")
	h.shows("#door", "You need an invitation")
	h.visit(link + "X")
	h.shows("#door", "not a valid invitation", "ask for a new one")
	expired := r.Call(http.StatusCreated, http.MethodPost, "/v1/users/ben/invitations", `{"expires_in": "1ms"}`)
	h.visit(r.Field(expired, "url"))
	h.shows("#door", "has expired")
	used, usedSecret := r.Invite("ben")
	r.CallWith(http.StatusOK, "", http.MethodPost, "/v1/sign-in", `{"invitation": "`+usedSecret+`"}`)
	h.visit(used)
	h.shows("#door", "used already")

	h.visit(link)
	h.shows("#door", "Hello, "+markup)
	if strings.Contains(h.value("location.href"), secret) {
		t.Error("the invitation stays in the address bar")
	}
	h.takeRequests()
	h.click("#join", "Site crew")
	h.shows("#door", "microphone is blocked", "site settings")
	h.click("#listen", "")
	h.shows("#people", markup)
	for _, request := range h.takeRequests() {
		if !strings.HasPrefix(request, r.URL) {
			t.Errorf("the page asks for %s", request)
		}
	}

	peer := r.Join(r.Session("site"), "mia", relaytest.OwnPath("mia"), `"nick": "<b>Mia"`)
	mia := (&relaytest.Messenger{Peer: peer}).Connect()
	h.click("#text", "")
	h.press("<i>on my way\r")
	mia.Gets("<i>on my way", '$')
	h.shows("#texts", "<i>on my way", "Delivered")
	relaytest.Eventually(t, "the floor is free", func() bool { return r.Floor(r.Session("site")) == "idle" })
	mia.TakeFloor()
	mia.Write(strings.Replace(mia.Request("text", "1-*/*", markup, '$'), "application/octet-stream", "text/plain", 1))
	h.shows("#texts", "<b>Mia", markup)

	r.Call(http.StatusNoContent, http.MethodDelete, "/v1/users/ann", "")
	h.shows("#door", "signed out", "new invitation")
	h.forgetFaults("CORS")
}

// forgetFaults takes back those that a test has caused on purpose.
func (b *tab) forgetFaults(words string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.faults = slices.DeleteFunc(b.faults, func(fault string) bool { return strings.Contains(fault, words) })
}
