package api_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"github.com/talkstick/talkstick/controller/mbcp"
	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// measureSpeakers notes each audio element that has played something other than silence.
const measureSpeakers = `window.loud = new Set(), ((play) => {
	HTMLMediaElement.prototype.play = function () {
		const context = new AudioContext();
		const meter = new AnalyserNode(context);
		context.createMediaStreamSource(this.srcObject).connect(meter);
		const samples = new Float32Array(meter.fftSize);
		setInterval(() => {
			meter.getFloatTimeDomainData(samples);
			if (!this.paused && samples.some((s) => Math.abs(s) > 0.02)) loud.add(this);
		}, 50);
		return play.call(this);
	};
})(HTMLMediaElement.prototype.play)`

// countSenders notes how many connections have had the microphone at one time.
const countSenders = `window.mostSenders = 0, ((replaceTrack, senders) => {
	RTCRtpSender.prototype.replaceTrack = function (track) {
		senders[track ? "add" : "delete"](this);
		mostSenders = Math.max(mostSenders, senders.size);
		return replaceTrack.call(this, track);
	};
})(RTCRtpSender.prototype.replaceTrack, new Set())`

func TestInteropConsoleListensToTwoGroupsAndTalksIntoOne(t *testing.T) {
	t.Parallel()
	relaytest.Needs(t, "chromium")
	if !relaytest.InOwnNetwork(t) {
		return
	}
	d := &deskUser{relay: relaytest.StartSIPRelay(t), tab: openBrowser(t,
		chromedp.Flag("allow-loopback-in-peer-connection", true),
		chromedp.Flag("use-fake-ui-for-media-stream", true),
		chromedp.Flag("use-fake-device-for-media-stream", true))}
	d.relay.AddUser("vera", "dispatcher")
	d.signInAs("vera", relaytest.OperatorToken)
	d.value(measureSpeakers)
	card := func(group string) string { return fmt.Sprintf(`[data-channel="group %s"] `, group) }
	peers := map[string]*relaytest.Peer{}
	for _, group := range []string{"north", "south"} {
		d.relay.AddGroup(group)
		const session = `{"id": %q, "group": "sip:%[1]s@example.com", "timers": {"t1": "1h", "t2": "1h"}}`
		d.relay.Open(fmt.Sprintf(session, group))
		peers[group] = d.relay.Join(group, group+"-1")
		d.click(card(group)+"button", "Listen")
		d.shows(card(group), "Hold to talk", "2 people on")
	}
	relaytest.Contains(t, d.handlingLog(), "dispatcher_connected")

	d.click("nav a", "Groups") // listening goes on
	for _, peer := range peers {
		peer.TakeFloor()
	}
	packetTime := time.NewTicker(20 * time.Millisecond)
	defer packetTime.Stop()
	var seq uint16
	relaytest.Eventually(t, "both groups are heard", func() bool {
		for range 10 {
			<-packetTime.C
			seq++
			peers["north"].Talk(seq)
			peers["south"].Talk(seq)
		}
		return d.value("loud.size") == "2"
	})
	peers["south"].Send(mbcp.Release{IgnoreSeq: true})

	d.click("nav a", "Board")
	d.shows(card("north"), "north-1 is talking")
	x, y := d.middleOf(card("north")+".hold", "")
	d.do(chromedp.MouseEvent(input.DispatchMouseEventTypeMousePressed, x, y, chromedp.ButtonLeft))
	d.shows(card("north"), "You are next", "1 waiting")
	relaytest.HoldsNothing(t, peers["north"].RTP)
	peers["north"].Send(mbcp.Release{IgnoreSeq: true})
	d.shows(card("north"), "Talk now", "vera")
	if relaytest.Receive(t, peers["north"].RTP, relaytest.Timeout) == nil {
		t.Error("the dispatcher is not heard")
	}
	relaytest.HoldsNothing(t, peers["south"].RTP)
	d.looksRight("talking")
	d.do(chromedp.MouseEvent(input.DispatchMouseEventTypeMouseReleased, x, y, chromedp.ButtonLeft))
	d.shows(card("north"), "Nobody is talking", "Hold to talk")

	d.value(countSenders)
	for _, group := range []string{"north", "south"} { // the second is pressed while the first is down
		d.value(`document.querySelector(%q).focus()`, card(group)+".hold")
		handset{d.tab}.hold()
		d.shows(card(group), "Talk now")
	}
	handset{d.tab}.letGo()
	d.shows(card("north"), "Nobody is talking")
	if most := d.value("mostSenders"); most != "1" {
		t.Errorf("the microphone has gone to %s groups at once", most)
	}

	d.holdsByFingerWhileCardsMove(card("north"))

	d.click(card("south")+"button", "Stop listening")
	d.relay.AwaitPeople("south", "south-1")
	d.click("header button", "Sign out")
	d.relay.AwaitPeople("north", "north-1")
	if !strings.Contains(d.handlingLog(), "signed_out") {
		t.Error("the sign-in outlasts signing out")
	}
}

func (d *deskUser) holdsByFingerWhileCardsMove(card string) {
	d.touchOn(card+".hold", input.DispatchTouchEventTypeTouchStart)
	d.shows(card, "Talk now")
	d.relay.AddGroup("alpha")
	d.shows("#board", "alpha")
	d.shows(card, "Talk now")
	if d.value(`document.querySelector(%q).matches(":focus")`, card+".hold") != "true" {
		d.t.Error("the held button has been taken out of the page")
	}
	d.value(`((node) => node.parentNode.append(node))(document.querySelector(%q))`, card) // which loses the finger
	d.touchOn(card+".hold", input.DispatchTouchEventTypeTouchEnd)
	d.shows(card, "Nobody is talking", "Hold to talk")
}
