package api_test

import (
	"fmt"
	"math"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/projector/audio"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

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

func TestInteropHandset(t *testing.T) {
	t.Parallel()
	if !relaytest.InOwnNetwork(t) {
		return
	}
	ann := openHandset(t, speech{})
	ann.inject(toneOnGrant)
	run := func(name string, part func(*testing.T, handset)) {
		t.Run(name, func(t *testing.T) {
			ann.t = t
			part(t, ann)
		})
	}
	run("sends from the grant on, and only while held", sendsOnlyWhileHeld)
	run("raises an alarm in two steps, even while cut off", raisesAnAlarm)
	run("says why a press has come to nothing", saysWhy)
	run("keeps its user, and keeps trying", keepsItsUserAndKeepsTrying)
}

func sendsOnlyWhileHeld(t *testing.T, ann handset) {
	r := relaytest.StartSIPRelay(t)
	addCrew(r.Relay)
	phil := dialIn(r, "phil", "site")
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
		if ann.value("buzzes.splice(0).length") == "0" {
			t.Error("the device does not vibrate at the grant")
		}
		way.letGo()
		if ann.value("microphone.enabled") != "false" {
			t.Errorf("the microphone stays on when %s", way.name)
		}
		relaytest.Eventually(t, "the floor is free once "+way.name, func() bool { return r.Floor(session) == "idle" })
		sendsNothing(t, ann)
		phil.takeSound()
	}
}

// sendsNothing waits until the page's count of packets, which lags, stands still for some heartbeats.
func sendsNothing(t *testing.T, h handset) {
	t.Helper()
	relaytest.Eventually(t, "the page stops sending", func() bool {
		before := h.packetsSent()
		h.awaited(`new Promise((resolve) => setTimeout(resolve, 500, true))`)
		return h.packetsSent() == before
	})
}

func raisesAnAlarm(t *testing.T, ann handset) {
	r := relaytest.Start(t)
	addCrew(r)
	r.Call(http.StatusOK, http.MethodPut, "/v1/groups/site/members/ann", `{"may_end_emergency": true}`)
	link, _ := r.Invite("ann")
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

func saysWhy(t *testing.T, ann handset) {
	r := relaytest.Start(t)
	addCrew(r)
	link, _ := r.Invite("ann")
	ann.visit(link)
	// whileMiaTalks has Ann press in a new session with those rules.
	whileMiaTalks := func(id, rules, button string) *relaytest.Peer {
		const session = `{"id": %q, "group": "sip:site@example.com", %s, "timers": {"t1": "1h", "t2": "1h"}}`
		r.Open(fmt.Sprintf(session, id, rules))
		mia := r.Join(id, "mia", `"nick": "Mia"`)
		ann.click("#join", "")
		ann.shows("#summary", "2 here")
		mia.TakeFloor()
		ann.shows("#stage", "Mia is talking", button)
		ann.hold()
		return mia
	}
	end := func(id string) {
		ann.letGo()
		r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/"+id, "")
		ann.shows("#door", "A dispatcher ended this call")
	}

	whileMiaTalks("news", `"broadcast": true`, "Hold")
	ann.shows("#stage", "You cannot talk now", "This is a broadcast")
	end("news")

	mia := whileMiaTalks("chatter", `"audio_cut_in": true`, "Hold to cut in")
	ann.shows("#status", "Speak now")
	mia.Send(mbcp.Request{})
	ann.shows("#stage", "Your turn has ended", "Someone else cut in")
	end("chatter")

	whileMiaTalks("work", `"record": true`, "Hold to get in line")
	ann.shows("#status", "You are next")
	r.Call(http.StatusOK, http.MethodDelete, "/v1/sessions/work/queue", "")
	ann.shows("#stage", "You cannot talk now", "A dispatcher took you out of the line")
}

// refuseOnce has the next call meet the limit on sign-ins, and the next connection Chromium's limit on those.
const refuseOnce = `((fetch, Peer) => {
	window.fetch = async () => (window.fetch = fetch, Response.json({}, {status: 429}));
	window.RTCPeerConnection = function () {
		window.RTCPeerConnection = Peer;
		throw new DOMException("Cannot create so many PeerConnections", "UnknownError");
	};
})(fetch, RTCPeerConnection)`

func keepsItsUserAndKeepsTrying(t *testing.T, ann handset) {
	r := relaytest.Start(t)
	addCrew(r)
	ann.visit(r.URL + "/talk/")
	ann.shows("#door", "You need an invitation")
	ann.value(refuseOnce)
	_, secret := r.Invite("ann")
	ann.value(`location.hash = %q`, secret)
	ann.click("#join", "")
	ann.shows("#summary", "1 here")

	bens, _ := r.Invite("ben")
	ann.inAnotherTab(bens, "Hello, Ben")
	ann.click("#leave", "")
	ann.shows("#door", "Hello, Ann")
	ann.click("#door button", "Sign out")
	ann.click("#door .choice", "Sign out")
	ann.shows("#door", "Hello, Ben")
}

func TestInteropBrowserSaysWhatToDoAboutEachObstacle(t *testing.T) {
	t.Parallel()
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
	h.looksRight("no-https")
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

	h.block("/console/dom.js", true) // as when a phone changes its network while a page loads
	h.visit(r.URL)
	h.shows("body", "reload")
	h.visit(link)
	h.shows("#door", "reload")
	h.block("/console/dom.js", false)
	h.do(chromedp.Reload())
	h.shows("#door", "Hello, "+markup)
	if strings.Contains(h.value("location.href"), secret) {
		t.Error("the invitation stays in the address bar")
	}
	h.takeRequests()
	h.click("#join", "Site crew")
	h.shows("#door", "microphone is blocked", "site settings")
	h.looksRight("no-microphone")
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
	h.looksRight("signed-out")
	h.forgetFaults("CORS")
}

// forgetFaults takes back those that a test has caused on purpose.
func (b *tab) forgetFaults(words string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.faults = slices.DeleteFunc(b.faults, func(fault string) bool { return strings.Contains(fault, words) })
}
